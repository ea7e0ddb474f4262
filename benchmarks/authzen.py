"""AuthZEN evaluations, one and a hundred at a time, beside a route that Flask-Security guards."""

import json
import random
import sys
from collections.abc import Iterator
from urllib.request import Request, urlopen

from benchmarks import rig
from benchmarks.population import Population
from benchmarks.rig import Instance, Load, Result

BATCH = 100


def measure(instance: Instance, people: Population, port: int) -> Iterator[Result]:
    chance, users = random.Random(2), range(len(people.groups_of))

    def question(user: int) -> dict[str, object]:
        form, right = chance.choice(people.grants_of[chance.choice(people.groups_of[user])])
        return {
            "subject": {"type": "user", "id": f"u{user}"},
            "action": {"name": right},
            "resource": {"type": "form", "id": f"f{form}"},
        }

    token = instance.command("token", "add", "bench", "--scope", "decide").strip()
    headers = [("Authorization", f"Bearer {token}"), ("Content-Type", "application/json")]

    def load(endpoint: str, bodies: list[dict[str, object]]) -> Load:
        path = f"/access/v1/{endpoint}"
        # A refusal is a 200 too, so wrk cannot tell.
        request = Request(
            f"http://127.0.0.1:{port}{path}", json.dumps(bodies[0]).encode(), dict(headers)
        )
        if b"false" in urlopen(request).read():
            sys.exit("An evaluation that should be allowed was refused.")
        return Load(port, [f"{path}\t{json.dumps(body)}" for body in bodies], headers)

    def batches(askers: list[list[int]]) -> Load:
        return load("evaluations", [{"evaluations": [*map(question, each)]} for each in askers])

    with instance.serving("flask_security") as other_port:
        its_token = urlopen(f"http://127.0.0.1:{other_port}/set-up", b"").read().decode()
        guarded, single, one_user, many_users = rig.rates(
            instance.folder,
            Load(
                other_port,
                ["/"],
                [("Authentication-Token", its_token), ("Accept", "application/json")],
            ),
            load("evaluation", [question(user) for user in chance.choices(users, k=20_000)]),
            batches([[user] * BATCH for user in chance.choices(users, k=500)]),
            batches([chance.choices(users, k=BATCH) for _ in range(500)]),
        )
    both = f"{single:,.0f} against {guarded:,.0f} a second"
    measured = f"{single / guarded:.1f} times Flask-Security ({both})"
    yield Result(
        "an AuthZEN evaluation, with its token", measured, "3 times", single >= 3 * guarded
    )
    for about, rate in (("one user", one_user), (f"{BATCH} users", many_users)):
        work, calls = f"a batch of {BATCH} about {about}", single / rate
        yield Result(work, f"{calls:.1f} single calls", "10", calls <= 10)
