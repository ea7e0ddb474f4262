"""What a step has written, as files that say where they came from."""

import json
from pathlib import Path
from typing import Any

from portal.analysis import steps
from portal.expression.contents import Contents, by_first_bytes
from portal.expression.steps import PROVENANCE
from portal.files.operations import Draft, name_from
from portal.jobs.folders import JobFolder
from portal.models import File, Node


def drafts_of(node: Node, folder: JobFolder, inputs: dict[str, File]) -> list[Draft]:
    record, drafts = json.loads((folder.work / PROVENANCE).read_text()), []
    origin = _origin(node, record, inputs)
    for path in sorted(each for each in folder.work.iterdir() if each.name != PROVENANCE):
        contents, conditions = _contents(path, record), node.tree.conditions
        if not steps.is_analysable(node.step, path.name):
            contents.samples, conditions = [], {}
        name = name_from(f"{node.tree.name} - {path.name}")
        drafts.append(Draft(name, path, contents, conditions, origin))
    return drafts


def _contents(path: Path, record: dict[str, Any]) -> Contents:
    """The step has described its tables. To read one here would keep everyone from their turn."""
    if path.name in record["tables"]:
        return Contents(**record["tables"][path.name])
    with path.open("rb") as file:
        return by_first_bytes(file) or Contents("text")


def _origin(node: Node, record: dict[str, Any], inputs: dict[str, File]) -> dict[str, str]:
    def pairs(values: dict[str, str], between: str) -> str:
        return ", ".join(f"{name}{between}{value}" for name, value in values.items())

    origin = {"Analysis": node.tree.name}
    if table := node.tree.table:
        source = {k: v for k, v in table.origin.items() if k in {"Data set", "Version", "Study"}}
        origin |= {"Starting table": table.name, **source}
    lineage = reversed(list(node.lineage()))
    origin["Steps"] = " → ".join(
        f"{n.step} ({steps.in_brief(n.step, n.parameters)})" for n in lineage
    )
    origin["Parameters"] = pairs(record["parameters"], " = ")
    for name, digest in record["sha256"].items():
        called = f"{inputs[name].name}, " if name in inputs else ""
        origin["Input" if name == "infile" else name.capitalize()] = f"{called}SHA-256 {digest}"
    return origin | {"Software": pairs(record["versions"], " ")}
