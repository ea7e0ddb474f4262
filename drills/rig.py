"""What every drill needs: its options and results, waiting, and processes."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

PATIENCE_SECONDS = 120


class Options(NamedTuple):
    kills: int
    outage: int
    clients: int
    seconds: int
    seed: int


class Result(NamedTuple):
    check: str
    seen: str
    has_held: bool


Drill = Callable[[Path, Options], Iterator[Result]]


class CannotGoOn(Exception):
    pass


def carry_out(drill: Drill, options: Options) -> list[Result]:
    """In a temporary folder, which stays if anything fails."""
    folder, results = Path(tempfile.mkdtemp(prefix="portal-drill-")), []
    try:
        for result in drill(folder, options):
            results.append(result)
    except CannotGoOn as cause:
        results.append(Result("the drill runs to its end", str(cause), False))
    if all(result.has_held for result in results):
        shutil.rmtree(folder)
    else:
        print(f"The logs are in {folder}", file=sys.stderr)
    return results


def verdict(check: str, seen: str, faults: Sequence[str]) -> Result:
    if faults:
        seen += f". Wrong, {len(faults):,} in all: " + "; ".join(list(dict.fromkeys(faults))[:4])
    return Result(check, seen, not faults)


def comes_true(condition: Callable[[], object], seconds: float = PATIENCE_SECONDS) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
    return True


def wait_for(condition: Callable[[], object], what: str) -> None:
    if not comes_true(condition):
        raise CannotGoOn(f"Waited {PATIENCE_SECONDS} s for {what}")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def program(name: str) -> str:
    """Debian keeps servers off a user's PATH."""
    hidden = ["/usr/sbin", *map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin")))]
    if path := shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), *hidden])):
        return path
    raise CannotGoOn(f"It needs {name} on the PATH")


def output_of(command: Sequence[str | Path], **how: Any) -> str:
    done = subprocess.run(command, text=True, capture_output=True, **how)
    if done.returncode:
        raise CannotGoOn(f"{Path(command[0]).name} failed: {' '.join(done.stderr.split())[-300:]}")
    return str(done.stdout)


class Process:
    """A program that can be ended and started again. It leads a process group of its own."""

    def __init__(self, command: Sequence[str | Path], log: Path, **how: Any) -> None:
        self._command, self.log, self._how = command, log, how
        self.start()

    def start(self) -> None:
        with self.log.open("ab") as log:
            self._running = subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **self._how,
            )

    @property
    def pid(self) -> int:
        return self._running.pid

    @property
    def is_running(self) -> bool:
        return self._running.poll() is None

    def stop(self, by: signal.Signals = signal.SIGTERM) -> None:
        self._running.send_signal(by)
        self._wait()

    def press_ctrl_c(self) -> None:
        if self.is_running:
            os.killpg(self.pid, signal.SIGINT)
            self._wait()

    def _wait(self) -> None:
        try:
            self._running.wait(PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            os.killpg(self.pid, signal.SIGKILL)
            raise CannotGoOn(f"The process that writes {self.log.name} would not end") from None
