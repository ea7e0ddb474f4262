"""A tool's typed parameters, and the arguments that a value becomes."""

import math
import re
from dataclasses import dataclass, field
from enum import StrEnum

from portal.support.errors import Invalid
from portal.support.text import shown

MAX_TEXT_LENGTH = 1000
_ON, _OFF = {"1", "true", "yes", "on"}, {"0", "false", "no", "off"}


class Type(StrEnum):
    SWITCH = "switch"
    INTEGER = "integer"
    NUMBER = "number"
    CHOICE = "choice"
    TEXT = "text"


@dataclass(frozen=True)
class Parameter:
    name: str
    type: Type
    label: str
    # For a switch, its argument. For any other type, an argument that goes before the value.
    flag: str = ""
    default: str = ""
    is_required: bool = False
    min: float | None = None
    max: float | None = None
    # Each choice, and the argument that it stands for.
    choices: dict[str, str] = field(default_factory=dict)
    pattern: str = ""
    # Passed as `FLAG=VALUE`, where no value can be taken for an option.
    is_joined: bool = False

    def arguments(self, given: str) -> list[str]:
        """With nothing given, the default applies. Without one, there may be no argument at all."""
        text = given.strip() or self.default
        if not text:
            if self.is_required:
                raise Invalid("This is required.")
            return []
        if self.type is Type.SWITCH:
            return [self.flag] if is_on(text) else []
        value = self._checked(text)
        if self.is_joined:
            return [f"{self.flag}={value}"]
        return [self.flag, value] if self.flag else [value]

    def _checked(self, text: str) -> str:
        if self.type is Type.CHOICE:
            if text not in self.choices:
                raise Invalid(f"{shown(text)} is not one of: {', '.join(self.choices)}.")
            return self.choices[text]
        return self._text(text) if self.type is Type.TEXT else self._number(text)

    def _text(self, text: str) -> str:
        if len(text) > MAX_TEXT_LENGTH or not text.isprintable():
            raise Invalid(f"It must be one line of up to {MAX_TEXT_LENGTH:,} printable characters.")
        if text.startswith("-") and not self.is_joined:
            raise Invalid("It cannot begin with -, which the program would take for an option.")
        if not re.fullmatch(self.pattern, text):
            raise Invalid(f"{shown(text)} does not match the pattern {self.pattern}")
        return text

    def _number(self, text: str) -> str:
        is_whole = self.type is Type.INTEGER
        form = r"[+-]?[0-9]+" if is_whole else r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
        if len(text) > 40 or not re.fullmatch(form, text) or not math.isfinite(float(text)):
            raise Invalid(f"{shown(text)} is not a {'whole ' * is_whole}number.")
        value = int(text) if is_whole else float(text)
        if self.min is not None and value < self.min:
            raise Invalid(f"It must be at least {self.min}.")
        if self.max is not None and value > self.max:
            raise Invalid(f"It must be at most {self.max}.")
        # Written afresh, as some programs read 010 as octal.
        return str(value).removesuffix(".0")


def is_on(text: str) -> bool:
    if text.lower() not in _ON | _OFF:
        raise Invalid(f"{shown(text)} must be 1 or 0, or true or false.")
    return text.lower() in _ON
