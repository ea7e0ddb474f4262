"""Starts servers, and puts load on them with wrk."""

import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from typing import NamedTuple

WORKERS = 2
CONNECTIONS = 16
ROUNDS = 5
SECONDS = 4

# Sends the paths of a file in turn. Further arguments are header names and values.
_SCRIPT = """
local requests, last = {}, 0
init = function(arguments)
  local headers = {}
  for n = 2, #arguments, 2 do headers[arguments[n]] = arguments[n + 1] end
  for path in io.lines(arguments[1]) do
    requests[#requests + 1] = wrk.format("GET", path, headers)
  end
end
request = function() last = last % #requests + 1; return requests[last] end
"""


class Result(NamedTuple):
    work: str
    measured: str
    target: str
    is_met: bool


@dataclass(frozen=True)
class Load:
    """Requests that must all be answered with 200."""

    port: int
    paths: Sequence[str]
    headers: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class Instance:
    folder: Path
    database_url: str

    @property
    def environment(self) -> dict[str, str]:
        others = {
            name: value for name, value in os.environ.items() if not name.startswith("PORTAL_")
        }
        return others | {
            "PORTAL_INSTANCE": str(self.folder),
            "PORTAL_DATABASE_URL": self.database_url,
            "PORTAL_MAILTO_DOMAIN": "example.org",
            "PORTAL_REALM": "bench",
        }

    def command(self, *arguments: str | Path, stdin: str = "") -> str:
        command = [sys.executable, "-m", "portal", *arguments]
        done = subprocess.run(
            command, env=self.environment, input=stdin, text=True, capture_output=True
        )
        if done.returncode:
            sys.exit(done.stderr)
        return done.stdout

    @contextmanager
    def serving(self, app: str) -> Iterator[int]:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        command = [sys.executable, "-m", "benchmarks.apps", app, str(port), str(WORKERS)]
        process = subprocess.Popen(command, env=self.environment)
        try:
            _wait_for(port)
            yield port
        finally:
            process.terminate()
            process.wait()


def _wait_for(port: int) -> None:
    for _ in range(300):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)
    sys.exit("The server did not start.")


def connection_to_each_worker(port: int) -> list[HTTPConnection]:
    found: dict[bytes, HTTPConnection] = {}
    for _ in range(500):
        connection = HTTPConnection("127.0.0.1", port, timeout=30)
        connection.request("GET", "/pid")
        if found.setdefault(connection.getresponse().read(), connection) is not connection:
            connection.close()
        if len(found) == WORKERS:
            return list(found.values())
        time.sleep(0.05)
    sys.exit("Not every worker answered.")


def status(connection: HTTPConnection, path: str, headers: Sequence[tuple[str, str]] = ()) -> int:
    connection.request("GET", path, headers=dict(headers))
    response = connection.getresponse()
    response.read()
    return response.status


def rates(folder: Path, *loads: Load) -> list[float]:
    """Median requests a second. The loads take turns, so that a noisy moment hits all of them."""
    for load in loads:
        _rate(folder, load, 2)
    rounds = [[_rate(folder, load, SECONDS) for load in loads] for _ in range(ROUNDS)]
    return [median(each) for each in zip(*rounds, strict=True)]


def _rate(folder: Path, load: Load, seconds: int) -> float:
    script, paths = folder / "load.lua", folder / "paths.txt"
    script.write_text(_SCRIPT)
    paths.write_text("\n".join(load.paths) + "\n")
    options = ["-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "--timeout", "10s", "-s", str(script)]
    headers = [part for header in load.headers for part in header]
    command = ["wrk", *options, f"http://127.0.0.1:{load.port}", "--", str(paths), *headers]
    report = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    rate = re.search(r"Requests/sec:\s+([\d.]+)", report)
    if rate is None or "Non-2xx" in report or "Socket errors" in report:
        sys.exit(f"Some requests failed:\n{report}")
    return float(rate[1])


def share_of_floor(work: str, rate: float, floor: float, target: float) -> Result:
    measured = f"{rate / floor:.0%} of the floor ({rate:,.0f} against {floor:,.0f} a second)"
    return Result(work, measured, f"{target:.0%}", rate / floor >= target)
