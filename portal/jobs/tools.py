"""The analysis steps, and the programs that administrators declare in `tools/<ID>.toml`."""

import re
import tomllib
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from portal.config import settings
from portal.expression import steps
from portal.jobs.parameters import Parameter, Type
from portal.support.errors import Invalid, NotFound
from portal.support.text import UNSTORABLE, shown

MAX_FILE_BYTES = 256 * 1024
PLACEHOLDER = re.compile(r"\{([A-Za-z]\w*)\}", re.ASCII)
# A trailing _ is left free for clients to add.
_NAME = re.compile(r"[A-Za-z]([A-Za-z0-9_]{0,58}[A-Za-z0-9])?")
_NUMBER = (int, float)
_TOOL_KEYS = {"title": str, "description": str, "command": list, "inputs": dict, "parameters": dict}
_INPUT_KEYS = {"label": str, "flag": str, "required": bool, "filename": str}
_COMMON_KEYS = {"type": str, "label": str, "flag": str, "required": bool}
_PARAMETER_KEYS: dict[Type, dict[str, Any]] = {
    Type.SWITCH: {"default": bool},
    Type.INTEGER: {"default": int, "min": int, "max": int},
    Type.NUMBER: {"default": _NUMBER, "min": _NUMBER, "max": _NUMBER},
    Type.CHOICE: {"default": (str, *_NUMBER), "choices": (list, dict)},
    Type.TEXT: {"default": str, "pattern": str},
}


class BadDeclaration(Exception):
    pass


@dataclass(frozen=True)
class Input:
    name: str
    label: str
    flag: str
    is_required: bool
    filename: str


@dataclass(frozen=True)
class Tool:
    id: str
    title: str
    description: str
    command: list[str]
    inputs: dict[str, Input]
    parameters: dict[str, Parameter]

    @property
    def is_built_in(self) -> bool:
        return self.command[0] == steps.PROGRAM


def tools_folder() -> Path:
    return settings().instance / "tools"


def read_tools() -> tuple[list[Tool], dict[Path, str]]:
    """The tools, and why each other file is not one. Read afresh, so no restart is needed."""
    tools, faults = [], {}
    for path in sorted(tools_folder().glob("*.toml")):
        try:
            tools.append(_read_tool(path))
        except (BadDeclaration, OSError, ValueError) as error:
            faults[path] = str(error)
    # An administrator's own tool keeps its id.
    taken = {tool.id.upper() for tool in tools}
    return tools + [step for step in analysis_steps().values() if step.id not in taken], faults


@cache
def analysis_steps() -> dict[str, Tool]:
    folder = Path(steps.__file__).parent
    return {name: _with_text_joined(_read_tool(folder / f"{name}.toml")) for name in steps.STEPS}


def _with_text_joined(step: Tool) -> Tool:
    """A condition may be called `-dox`. Only our own programs are known to read this form."""
    parameters = {
        name: replace(each, is_joined=each.type is Type.TEXT)
        for name, each in step.parameters.items()
    }
    return replace(step, parameters=parameters)


def tool_named(tool_id: str) -> Tool:
    tools, faults = read_tools()
    for tool in tools:
        if tool.id.lower() == tool_id.lower():
            return tool
    if any(path.stem.lower() == tool_id.lower() for path in faults):
        raise NotFound(f"The declaration of {shown(tool_id)} has a fault. Tell an administrator.")
    offered = ", ".join(tool.id for tool in tools)
    raise NotFound(f"There is no tool {shown(tool_id)}. The tools are: {offered}.")


def _toml_in(path: Path) -> dict[str, Any]:
    _require(path.stat().st_size <= MAX_FILE_BYTES, f"It has over {MAX_FILE_BYTES >> 10} kB.")
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except RecursionError:
        raise BadDeclaration("It is nested too deeply.") from None


def _read_tool(path: Path) -> Tool:
    _require(
        re.fullmatch(r"[A-Za-z0-9_-]{1,40}", path.stem), "Name it with letters, digits, _ or -."
    )
    table = _checked(_toml_in(path), _TOOL_KEYS, "The file")
    inputs = {name: _input(name, each) for name, each in table.get("inputs", {}).items()}
    parameters = {
        name: _parameter(name, each) for name, each in table.get("parameters", {}).items()
    }
    _require(not inputs.keys() & parameters.keys(), "An input and a parameter have the same name.")
    filenames = {each.filename for each in inputs.values()}
    _require(len(filenames) == len(inputs), "Two inputs have the same filename.")
    command = table.get("command", [])
    _check_command(command, {*inputs, *parameters})
    title, description = table.get("title", path.stem), table.get("description", "")
    return Tool(path.stem, title, description, command, inputs, parameters)


def _check_command(command: list[Any], names: set[str]) -> None:
    is_text = all(isinstance(each, str) and not UNSTORABLE.search(each) for each in command)
    _require(command and is_text, "command must be a list of strings.")
    _require(not PLACEHOLDER.fullmatch(command[0]), "The program cannot be a placeholder.")
    used = set()
    for argument in command:
        if whole := PLACEHOLDER.fullmatch(argument):
            _require(whole[1] in names, f"{argument} is neither an input nor a parameter.")
            used.add(whole[1])
        else:
            inside = names.intersection(PLACEHOLDER.findall(argument))
            _require(not inside, f"In {shown(argument)}, a placeholder must be a whole argument.")
    _require(used == names, f"command has no placeholder for: {', '.join(sorted(names - used))}.")


def _input(name: str, table: Any) -> Input:
    table = _checked(table, _INPUT_KEYS, f"inputs.{_name(name)}")
    filename = table.get("filename", name)
    _require(re.fullmatch(r"\w[\w.-]{0,99}", filename), f"inputs.{name} needs a plain filename.")
    label, flag = table.get("label", name), table.get("flag", "")
    return Input(name, label, flag, table.get("required", True), filename)


def _parameter(name: str, table: Any) -> Parameter:
    where = f"parameters.{_name(name)}"
    has_type = isinstance(table, dict) and table.get("type") in list(Type)
    _require(has_type, f"{where} needs a type: {', '.join(Type)}.")
    its_type = Type(table["type"])
    _checked(table, _COMMON_KEYS | _PARAMETER_KEYS[its_type], where)
    needed = {Type.SWITCH: "flag", Type.CHOICE: "choices", Type.TEXT: "pattern"}.get(
        its_type, "type"
    )
    _require(table.get(needed), f"{where} needs {needed}.")
    choices = table.get("choices", [])
    pairs = choices.items() if isinstance(choices, dict) else zip(choices, choices, strict=True)
    default = table.get("default", "")
    parameter = Parameter(
        name,
        its_type,
        table.get("label", name),
        table.get("flag", ""),
        str(default).lower() if isinstance(default, bool) else str(default),
        table.get("required", its_type is not Type.SWITCH) and "default" not in table,
        table.get("min"),
        table.get("max"),
        {str(choice): str(argument) for choice, argument in pairs},
        table.get("pattern", ""),
    )
    try:
        re.compile(parameter.pattern)
        if parameter.default:
            parameter.arguments("")
    except (re.error, Invalid) as error:
        raise BadDeclaration(f"The pattern or default of {where} is wrong: {error}") from None
    return parameter


def _name(name: str) -> str:
    _require(
        _NAME.fullmatch(name), f"{shown(name)} must be letters, digits and _, not ending in _."
    )
    return name


def _checked(table: Any, types: dict[str, Any], where: str) -> dict[str, Any]:
    _require(isinstance(table, dict), f"{where} must be a table.")
    for key, value in table.items():
        _require(key in types, f"{where} has the unknown key {key}. It takes: {', '.join(types)}.")
        _require(isinstance(value, types[key]), f"{where} has the wrong kind of value for {key}.")
    return dict(table)


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise BadDeclaration(fault)
