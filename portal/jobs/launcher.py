"""Runs one program under limits, and ends all that it started. It is a script with no imports from
the portal: `python launcher.py ORDER`, where ORDER is JSON.

It prints a line of JSON twice a second, and a last one with `outcome`. It stops the program when
its standard input closes, so no job outlives its worker, however that dies.
"""

import ctypes
import json
import os
import resource
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

LOOK_EVERY = 0.5
MAX_PROCESSES = 256
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


class Process(NamedTuple):
    pid: int
    cpu_seconds: float
    memory: int


def descendants() -> list[Process]:
    children: dict[int, list[Process]] = {}
    ticks, page = os.sysconf("SC_CLK_TCK"), resource.getpagesize()
    for entry in os.scandir("/proc"):
        if entry.name.isdigit():
            with suppress(OSError, IndexError):
                # The fields of proc_pid_stat(5) after the name, which may hold anything.
                fields = Path(entry.path, "stat").read_bytes().rpartition(b")")[2].split()
                cpu = sum(map(int, fields[11:15])) / ticks
                process = Process(int(entry.name), cpu, int(fields[21]) * page)
                children.setdefault(int(fields[1]), []).append(process)
    found = children.pop(os.getpid(), [])
    for process in found:
        found.extend(children.pop(process.pid, []))
    return found


def cpu_of_the_ended() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def report(**facts: object) -> None:
    with suppress(OSError):
        os.write(1, json.dumps(facts).encode() + b"\n")


def start(order: dict[str, Any]) -> subprocess.Popen[bytes]:
    libc = ctypes.CDLL(None)
    # What the program leaves behind becomes our child, and so can be found.
    libc.prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

    def limit() -> None:
        libc.prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
        os.nice(order["niceness"])
        # When memory runs out, the kernel should end a job and not the portal.
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("900")
        for kind, most in (
            (resource.RLIMIT_CPU, order["cpu_seconds"] + 1),
            (resource.RLIMIT_DATA, order["memory"]),
            (resource.RLIMIT_FSIZE, order["file_size"]),
            (resource.RLIMIT_CORE, 0),
        ):
            ceiling = resource.getrlimit(kind)[1]
            most = most if ceiling == resource.RLIM_INFINITY else min(most, ceiling)
            resource.setrlimit(kind, (most, most))

    logs = Path(order["logs"])
    with (logs / "STDOUT").open("wb") as stdout, (logs / "STDERR").open("wb") as stderr:
        return subprocess.Popen(  # noqa: S603 (a declared program, with checked arguments)
            order["command"],
            cwd=order["work"],
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            preexec_fn=limit,
        )


def watch(program: subprocess.Popen[bytes], order: dict[str, Any]) -> str:
    started = looked = time.monotonic()
    while True:
        # Adopted processes that have ended are collected too.
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if ended[0] == program.pid:
                program.returncode = os.waitstatus_to_exitcode(ended[1])
                return "exit"
        if select.select([0], [], [], 0.05)[0]:
            return "stopped"
        if time.monotonic() > started + order["wall_seconds"]:
            return "wall"
        if time.monotonic() > looked + LOOK_EVERY:
            looked, processes = time.monotonic(), descendants()
            cpu = cpu_of_the_ended() + sum(each.cpu_seconds for each in processes)
            report(cpu=cpu)
            if cpu > order["cpu_seconds"]:
                return "cpu"
            if sum(each.memory for each in processes) > order["memory"]:
                return "memory"
            if len(processes) > MAX_PROCESSES:
                return "processes"


def end_everything() -> None:
    while processes := descendants():
        for process in processes:
            with suppress(ProcessLookupError):
                os.kill(process.pid, signal.SIGKILL)
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        time.sleep(0.01)


def main() -> None:
    order = json.loads(sys.argv[1])
    # A worker that is slow to read must not stop the watching.
    os.set_blocking(1, False)
    # Ending by an exception, so that the program is ended too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        program = start(order)
    except OSError as error:
        report(cpu=0, outcome="not started", cause=error.strerror)
        return
    try:
        outcome = watch(program, order)
    finally:
        end_everything()
    os.set_blocking(1, True)
    report(cpu=cpu_of_the_ended(), outcome=outcome, status=program.returncode)


if __name__ == "__main__":
    main()
