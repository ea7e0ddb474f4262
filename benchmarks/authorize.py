"""/authorize: its rate, and that a revocation holds at once."""

import random
from collections.abc import Iterator
from urllib.parse import urlencode

from benchmarks import rig
from benchmarks.population import Population
from benchmarks.rig import Instance, Load, Result

QUESTIONS = 20_000
REVOCATIONS = 5


def _path(user: int, form: int, right: str, groups: list[int] | None) -> str:
    query = {
        "odkId": f"f{form}",
        "userId": f"mailto:u{user}@example.org",
        "realm": "bench",
        "right": right,
    }
    if groups is not None:
        query["groups"] = ",".join(f"example.org:g{group}" for group in groups)
    return f"/authorize?{urlencode(query)}"


def measure(instance: Instance, people: Population, port: int, floor: Load) -> Iterator[Result]:
    chance = random.Random(1)
    given, looked_up = [], []
    for _ in range(QUESTIONS):
        user = chance.randrange(len(people.groups_of))
        groups = people.groups_of[user]
        form, right = chance.choice(people.grants_of[chance.choice(groups)])
        given.append(_path(user, form, right, groups))
        looked_up.append(_path(user, form, right, None))
    empty, *measured = rig.rates(instance.folder, floor, Load(port, given), Load(port, looked_up))
    for name, rate in zip(("given", "looked up"), measured, strict=True):
        yield rig.share_of_floor(f"/authorize, 5 groups {name}", rate, empty, 0.65)
    yield _revocations(instance, port)


def _revocations(instance: Instance, port: int) -> Result:
    holder = ("form", "f0", "download", "--group", "example.org:g-revoked")
    path = _path(0, 0, "download", []) + "example.org:g-revoked"
    right = asked = 0
    for step, expected in [("grant", 200), ("revoke", 403)] * REVOCATIONS:
        instance.command(step, *holder)
        for connection in rig.connection_to_each_worker(port):
            asked += 1
            right += rig.status(connection, path) == expected
    measured = f"{right} of {asked} answers right, in {rig.WORKERS} workers"
    return Result("the first request after a grant or revocation", measured, "all", right == asked)
