"""Conditions: which samples belong together."""

import re
import string
from collections.abc import Mapping, Sequence
from typing import IO

from portal.expression.layout import MAX_NAME_LENGTH, MAX_SAMPLES
from portal.support.errors import Invalid, Refusal, TooLarge
from portal.support.tables.reader import read_table
from portal.support.text import clean_exact, clean_line, shown

MAX_CONDITION_LENGTH = 60
# None of these repeats, so a name full of punctuation costs no more than another.
_EXTENSION = re.compile(r"\.(cel|bam|txt)(\.gz)?$", re.IGNORECASE)
_REPLICATE_WORD = re.compile(r"(rep|replicate|sample)$", re.IGNORECASE)
# A plus never separates words, and a minus only between two: `ER+` and `ER-` are conditions.
_BETWEEN_WORDS = re.compile(r"[^\w+-]|_|(?<=[^\W_])-(?=[^\W_])")

# By sample. A sample with no condition is left out.
Conditions = dict[str, str]


def clean_condition(text: str, field: str = "condition") -> str:
    return clean_line(text, field, MAX_CONDITION_LENGTH, label="condition")


def read_conditions(stream: IO[bytes]) -> Conditions:
    """A sample whose condition is empty is kept here, with an empty one."""
    conditions: Conditions = {}
    for row in read_table(stream, ["sample", "condition"]).rows:
        try:
            if row.fault:
                raise Invalid(row.fault)
            sample = clean_exact(row.cells["sample"], "sample", MAX_NAME_LENGTH)
            condition = clean_condition(row.cells["condition"])
            if conditions.setdefault(sample, condition) != condition:
                raise Invalid(f"{shown(sample)} has another condition in an earlier row.")
        except Refusal as refusal:
            raise Invalid(f"Row {row.line} of the conditions: {refusal.message}") from None
        if len(conditions) > MAX_SAMPLES:
            raise TooLarge(f"The conditions name over {MAX_SAMPLES:,} samples.")
    return conditions


def matched(conditions: Mapping[str, str], samples: Sequence[str]) -> Conditions:
    """Those of the table's samples, in its order. Either may have more, but both means a typo."""
    known = set(samples)
    unknown = [name for name in conditions if name not in known]
    unnamed = [name for name in samples if name not in conditions]
    if unknown and unnamed:
        raise Invalid(
            f"The conditions name the sample {shown(unknown[0])}, which the table lacks, and do "
            f"not name its sample {shown(unnamed[0])}."
        )
    found = {name: conditions[name] for name in samples if conditions.get(name)}
    if not found:
        raise Invalid("No sample of the table has a condition.")
    return found


def names_of(conditions: Mapping[str, str]) -> list[str]:
    return list(dict.fromkeys(filter(None, conditions.values())))


def guess_conditions(samples: Sequence[str]) -> Conditions:
    """From names such as `ALL_01`, `ctrl-rep2` or `age1_A`. Empty if they show no groups."""
    names = [_EXTENSION.sub("", sample) for sample in samples]
    words = [[*filter(None, _BETWEEN_WORDS.split(name))] or [""] for name in names]
    for stems in (
        [_without_replicate(name).strip() for name in names],
        [each[0] for each in words],
        [each[-1] if _without_replicate(each[-1]) else "" for each in words],
    ):
        if all(stems) and 1 < len(set(stems)) < len(stems):
            return {n: stem[:MAX_CONDITION_LENGTH] for n, stem in zip(samples, stems, strict=True)}
    return {}


def _without_replicate(name: str) -> str:
    stem = name.rstrip(string.digits)
    if stem == name:
        is_lettered = re.fullmatch(r"[\W_][A-Za-z]", name[-2:])
        return _without_separator(name[:-1]) if is_lettered else name
    stem, words = _REPLICATE_WORD.subn("", _without_separator(stem))
    return _without_separator(stem) if words else stem


def _without_separator(text: str) -> str:
    """Only one, as what stands before it may be the sign in `ER-_1`."""
    if text.endswith(" - "):
        return text.removesuffix(" - ")
    return text if text[-1:].isalnum() or text.endswith("+") else text[:-1]
