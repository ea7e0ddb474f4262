"""Checks what a client asks for against the tool, and makes the command line."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from portal.jobs.folders import INPUTS_FROM_WORK
from portal.jobs.parameters import Parameter, Type
from portal.jobs.tools import PLACEHOLDER, Tool, tool_named
from portal.support.errors import Invalid, InvalidFields, Refusal
from portal.support.text import clean_line, clean_paragraphs

T = TypeVar("T")

# It is kept in the database, where no quota counts it.
MAX_METADATA = 2000
# CIPRES clients send this with every job. It is in hours, and can only shorten the wall time.
RUNTIME = Parameter("runtime", Type.NUMBER, "", min=0.0001, max=100_000)


@dataclass
class Order:
    tool: Tool
    command: list[str] = field(default_factory=list)
    # The received files, by the names that the program will find them under.
    inputs: dict[str, Path] = field(default_factory=dict)
    metadata: dict[str, str] = field(default_factory=dict)
    wall_seconds: int | None = None


def read_order(fields: Sequence[tuple[str, str]], files: Sequence[tuple[str, Path]]) -> Order:
    """Refuses with every bad field at once, each named as the client spelled it."""
    tool_ids = [value.strip() for name, value in fields if name == "tool"]
    try:
        if len(tool_ids) != 1:
            raise Invalid("Name one tool, in the field tool.")
        reader = _Reader(Order(tool_named(tool_ids[0])))
    except Refusal as refusal:
        raise InvalidFields({"tool": refusal.message}) from None
    return reader.read([each for each in fields if each[0] != "tool"], files)


def order_for(tool: Tool, values: Mapping[str, str], inputs: Mapping[str, Path]) -> Order:
    fields = [(f"vparam.{name}", value) for name, value in values.items()]
    return _Reader(Order(tool)).read(fields, list(inputs.items()))


class _Reader:
    def __init__(self, order: Order) -> None:
        self._order, self._tool = order, order.tool
        self._arguments: dict[str, list[str]] = {}
        self._faults: dict[str, str] = {}
        self._seen: set[tuple[str, str]] = set()

    def read(self, fields: Sequence[tuple[str, str]], files: Sequence[tuple[str, Path]]) -> Order:
        for whole_name, value in fields:
            prefix, _, name = whole_name.partition(".")
            if prefix == "vparam":
                self._try(prefix, name, self._parameter, value)
            elif prefix == "metadata":
                self._try(prefix, name, self._metadata, value)
            else:
                self._faults[whole_name] = "A field is tool, or begins input., vparam. or metadata."
        for name, path in files:
            self._try("input", name, self._input, path)
        for name in self._tool.parameters:
            if ("vparam", name) not in self._seen:
                self._try("vparam", name, self._parameter, "")
        for name in self._tool.inputs:
            if ("input", name) not in self._seen:
                self._try("input", name, self._input, None)
        if self._faults:
            raise InvalidFields(self._faults)
        for argument in self._tool.command:
            found = PLACEHOLDER.fullmatch(argument)
            self._order.command += self._arguments[found[1]] if found else [argument]
        return self._order

    def _try(self, prefix: str, spelled: str, take: Callable[[str, T], None], value: T) -> None:
        name = spelled.removesuffix("_")
        try:
            if (prefix, name) in self._seen:
                raise Invalid("It is given twice.")
            self._seen.add((prefix, name))
            take(name, value)
        except Invalid as refusal:
            self._faults[spelled] = refusal.message

    def _parameter(self, name: str, text: str) -> None:
        if name in self._tool.parameters:
            self._arguments[name] = self._tool.parameters[name].arguments(text)
        elif name == RUNTIME.name:
            for hours in RUNTIME.arguments(text):
                self._order.wall_seconds = max(1, round(float(hours) * 3600))
        else:
            known = ", ".join(self._tool.parameters) or "none"
            raise Invalid(f"{self._tool.id} has no such parameter. Its parameters are: {known}.")

    def _input(self, name: str, path: Path | None) -> None:
        declared = self._tool.inputs.get(name)
        if declared is None:
            known = ", ".join(self._tool.inputs) or "none"
            raise Invalid(f"{self._tool.id} has no such input. Its inputs are: {known}.")
        # A browser sends an empty part for a file that was not chosen.
        if path is None or path.stat().st_size == 0:
            if declared.is_required:
                raise Invalid("This file is required, and cannot be empty.")
            self._arguments[name] = []
            return
        self._order.inputs[declared.filename] = path
        argument = f"{INPUTS_FROM_WORK}/{declared.filename}"
        self._arguments[name] = [declared.flag, argument] if declared.flag else [argument]

    def _metadata(self, name: str, text: str) -> None:
        key = clean_line(name, "key", 100, required=True)
        # Clients cannot read an empty one back.
        if value := clean_paragraphs(text, "value", 200 if key == "clientJobId" else MAX_METADATA):
            metadata = self._order.metadata | {key: value}
            if sum(len(key) + len(value) for key, value in metadata.items()) > MAX_METADATA:
                raise Invalid(f"A job's metadata can have {MAX_METADATA:,} characters in all.")
            self._order.metadata = metadata
