"""Conditions: which samples belong together."""

import re
from collections.abc import Mapping, Sequence
from typing import IO

from portal.expression.layout import MAX_NAME_LENGTH, MAX_SAMPLES
from portal.support.errors import Invalid, Refusal, TooLarge
from portal.support.tables.reader import read_table
from portal.support.text import clean_exact, clean_line, shown

MAX_CONDITION_LENGTH = 60
_REPLICATE = re.compile(r"([\W_]*(rep(licate)?|sample)?[\W_]*[0-9]+|[\W_]+[a-z])$", re.IGNORECASE)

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
    for stems in (
        [
            _REPLICATE.sub("", re.sub(r"\.(cel|bam|txt)(\.gz)?$", "", n, flags=re.I))
            for n in samples
        ],
        [re.split(r"[\W_]+", name)[0] for name in samples],
        [re.split(r"[\W_]+", name)[-1] for name in samples],
    ):
        if all(stems) and 1 < len(set(stems)) < len(stems):
            return {n: stem[:MAX_CONDITION_LENGTH] for n, stem in zip(samples, stems, strict=True)}
    return {}
