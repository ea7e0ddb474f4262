"""A large made-up facility, loaded through `portal import`."""

import random
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from benchmarks.rig import Instance

RIGHTS = ("download", "submit", "retrieve")
GROUPS_EACH = 5


@dataclass(frozen=True)
class Population:
    instance: Instance
    grants: int
    groups_of: list[list[int]]
    # By group: the form and right of each of its grants.
    grants_of: list[list[tuple[int, str]]]
    import_seconds: float


def populate(instance: Instance, grants: int) -> Population:
    """An account for every 10 grants, and a group and a form for every 100."""
    instance.folder.mkdir()
    chance = random.Random(0)
    accounts, groups, forms = grants // 10, grants // 100, grants // 100
    groups_of = [chance.sample(range(groups), GROUPS_EACH) for _ in range(accounts)]

    def some_grants(count: int) -> list[tuple[int, str]]:
        return [(form, chance.choice(RIGHTS)) for form in chance.sample(range(forms), count)]

    # Half of the grants are to groups, and half to accounts.
    grants_of = [some_grants(50) for _ in range(groups)]
    grant_rows = [
        *(f"form,f{f},{r},,g{g}" for g in range(groups) for f, r in grants_of[g]),
        *(f"form,f{f},{r},u{u}," for u in range(accounts) for f, r in some_grants(5)),
    ]
    _load(instance, "users", "username,email", (f"u{n},u{n}@example.org" for n in range(accounts)))
    _load(
        instance,
        "forms",
        "id,title,url",
        (f"f{n},Form,https://example.org/{n}" for n in range(forms)),
    )
    joined = (f"g{g},u{u}" for u in range(accounts) for g in groups_of[u])
    _load(instance, "memberships", "group,username", joined)
    seconds = _load(instance, "grants", "kind,resource,right,user,group", grant_rows)
    return Population(instance, grants, groups_of, grants_of, seconds)


def table_path(instance: Instance, what: str) -> Path:
    return instance.folder / f"{what}.csv"


def _load(instance: Instance, what: str, header: str, rows: Iterable[str]) -> float:
    path = table_path(instance, what)
    path.write_text("\n".join([header, *rows]))
    started = time.perf_counter()
    report = instance.command("import", what, path).strip()
    seconds = time.perf_counter() - started
    print(f"{report} ({seconds:.0f} s)", file=sys.stderr)
    return seconds
