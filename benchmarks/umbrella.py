"""An authenticated umbrella request: its rate, and that a changed key or password fails at once."""

import json
import re
from base64 import b64encode
from collections.abc import Iterator

from benchmarks import rig
from benchmarks.rig import Instance, Load, Result
from benchmarks.visitor import PASSWORD, Visitor

PATH = "/api/v1/whoami"
CHANGES = 3


def _headers(key: str, password: str) -> list[tuple[str, str]]:
    return [
        ("Authorization", "Basic " + b64encode(f"hub.bot:{password}".encode()).decode()),
        ("cipres-appkey", key),
        ("cipres-eu", "bob"),
        ("cipres-eu-email", "bob@example.org"),
        ("cipres-eu-institution", "Lab"),
    ]


def measure(instance: Instance, port: int, floor: Load) -> Iterator[Result]:
    developer = ("dev", "--email", "dev@example.org", "--password-stdin")
    instance.command("user", "add", *developer, stdin=PASSWORD)
    options = ("--auth", "umbrella", "--owner", "dev", "--auth-user", "bot")
    made = json.loads(instance.command("app", "add", "hub", *options))
    key, password = made["key"], made["password"]
    empty, rate = rig.rates(instance.folder, floor, Load(port, [PATH], _headers(key, password)))
    yield rig.share_of_floor("an umbrella request, /api/v1/whoami", rate, empty, 0.3)

    right = asked = 0
    for what in ("key", "password") * CHANGES:
        old = _headers(key, password)
        right += sum(
            rig.status(each, PATH, old) == 200 for each in rig.connection_to_each_worker(port)
        )
        if what == "key":
            key = json.loads(instance.command("app", "rotate-key", "hub"))["key"]
        else:
            password = _replace_password(port)
        right += sum(
            rig.status(each, PATH, old) == 401 for each in rig.connection_to_each_worker(port)
        )
        asked += 2 * rig.WORKERS
    measured = f"{right} of {asked} answers right, in {rig.WORKERS} workers"
    work = "the last request before, and the first after, a new key or password"
    yield Result(work, measured, "all", right == asked)


def _replace_password(port: int) -> str:
    """On the developer's page."""
    page = Visitor(port, "dev").send("/applications/1/password")
    [password] = re.findall(r'id="password">(\w+)<', page)
    return str(password)
