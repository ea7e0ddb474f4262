"""What every step does: reads its inputs, says how far it is, and records what it was given."""

import hashlib
import json
import platform
from array import array
from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import IO, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from portal.expression.conditions import Conditions, matched, read_conditions
from portal.expression.contents import LARGEST_LOGARITHM, Contents
from portal.expression.reader import open_table
from portal.expression.steps import PROVENANCE
from portal.expression.writer import write_table
from portal.support.errors import Invalid
from portal.support.text import counted, listed

Values = NDArray[np.float64]

_INPUTS = ("infile", "conditions", "statistics", "ids")
_LIBRARIES = ("research-portal", "numpy", "scipy", "matplotlib")


class Matrix(NamedTuple):
    ids: list[str]
    columns: list[str]
    # NaN where a value is missing.
    values: Values

    def rows(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        places = np.arange(len(self.ids))[chosen]
        return type(self)([self.ids[place] for place in places], self.columns, self.values[places])

    def column(self, name: str) -> Values:
        return self.values[:, self.columns.index(name)]


class Work:
    def __init__(self, step: str, arguments: Sequence[str]) -> None:
        self._step = step
        self._tables: dict[str, Contents] = {}
        # The tool's declaration has checked them. A switch is a name with no value.
        self.options: dict[str, str] = {}
        for word, following in zip(arguments, [*arguments[1:], "--"], strict=True):
            if word.startswith("--"):
                name, _, joined = word[2:].partition("=")
                self.options[name] = joined or ("true" if following.startswith("--") else following)

    def stage(self, number: int, of: int, text: str) -> None:
        print(f"[{number}/{of}] {text}", flush=True)

    def note(self, text: str) -> None:
        print(text, flush=True)

    def open(self, name: str) -> IO[bytes]:
        try:
            return Path(self.options[name]).open("rb")
        except FileNotFoundError:
            raise Invalid("Its input has been deleted.") from None

    def read(self, name: str = "infile") -> Matrix:
        ids, values = [], array("d")
        with self.open(name) as file:
            table = open_table(file)
            for row_id, row in table.rows:
                ids.append(row_id)
                values.fromlist(row)
        matrix = Matrix(ids, table.samples, np.frombuffer(values).reshape(len(ids), -1))
        if name == "infile":
            missing = counted(int(np.isnan(matrix.values).sum()), "missing value")
            size = f"{counted(len(ids), 'row')} of {counted(len(table.samples), 'sample')}"
            self.note(" ".join([*table.notes, f"Read {size}, with {missing}."]))
        return matrix

    def conditions(self, samples: Sequence[str]) -> Conditions:
        if "conditions" not in self.options:
            return {}
        with self.open("conditions") as file:
            found = matched(read_conditions(file), samples)
        if others := [name for name in samples if name not in found]:
            self.note(f"These samples have no condition: {listed(others)}.")
        return found

    def log2(self, values: Values) -> Values:
        negative = int((values < 0).sum())
        if 4 * negative > np.isfinite(values).sum():
            raise Invalid(
                f"The table has {counted(negative, 'negative value')}, so it seems to be on a log "
                "scale already. Do not take log2 again."
            )
        if not (values > LARGEST_LOGARITHM).any():
            self.note(
                f"No value is above {LARGEST_LOGARITHM}, so the table may be on a log scale "
                "already. If it is, do not take log2 again."
            )
        if lost := int((values <= 0).sum()):
            self.note(
                f"Zero and less have no log2, so {counted(lost, 'value')} now count as missing."
            )
        return np.log2(np.where(values > 0, values, np.nan))

    def write(
        self, name: str, matrix: Matrix, digits: int | None = 10, missing: str = "NA"
    ) -> None:
        rows = zip(matrix.ids, (row.tolist() for row in matrix.values), strict=True)
        with Path(name).open("wb") as file:
            self._tables[name] = write_table(file, matrix.columns, rows, digits, missing)

    def write_provenance(self) -> None:
        hashes = {}
        for name in filter(self.options.__contains__, _INPUTS):
            with Path(self.options[name]).open("rb") as file:
                hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
        record = {
            "step": self._step,
            "parameters": {
                name: text for name, text in self.options.items() if name not in _INPUTS
            },
            "sha256": hashes,
            "versions": {
                "python": platform.python_version(),
                **{n: version(n) for n in _LIBRARIES},
            },
            "tables": {name: asdict(each) for name, each in self._tables.items()},
        }
        Path(PROVENANCE).write_text(json.dumps(record, indent=2) + "\n")
