"""Reads a user's table for a web process: `python -m portal.expression.errands`.

An order comes as JSON on standard input. Data goes to standard output. The last line of standard
error is JSON: the answer, or a refusal.
"""

import json
import os
import resource
import sys
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

from portal.expression.conditions import read_conditions
from portal.expression.contents import examine
from portal.expression.selection import IdList, write_part
from portal.support.errors import Refusal


def _answer(order: dict[str, Any], file: IO[bytes]) -> object:
    if order["errand"] == "examine":
        return asdict(examine(file, order["cpu_seconds"] / 2))
    if order["errand"] == "conditions":
        return read_conditions(file)
    ids = IdList(order["ids"])
    contents = write_part(file, sys.stdout.buffer, order["samples"], ids)
    sys.stdout.buffer.flush()
    return {"contents": asdict(contents), "not_found": ids.not_found()}


def main() -> None:
    order = json.load(sys.stdin)
    os.nice(order["niceness"])
    for kind, most in (
        (resource.RLIMIT_CPU, order["cpu_seconds"]),
        (resource.RLIMIT_DATA, order["memory"]),
    ):
        ceiling = resource.getrlimit(kind)[1]
        most = most if ceiling == resource.RLIM_INFINITY else min(most, ceiling)
        resource.setrlimit(kind, (most, most))
    try:
        with Path(order["path"]).open("rb") as file:
            reply = {"answer": _answer(order, file)}
    except Refusal as refusal:
        reply = {"refusal": refusal.message, "field": refusal.field}
    except FileNotFoundError:
        reply = {"refusal": "The table has been deleted.", "field": None}
    print(f"\n{json.dumps(reply)}", file=sys.stderr)


if __name__ == "__main__":
    main()
