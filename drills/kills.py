"""kill -9, again and again, while people sign up, grant, upload and run jobs."""

import os
import signal
import time
from collections.abc import Iterator
from pathlib import Path
from random import Random

from drills import inspection
from drills.installation import Installation, installed
from drills.rig import CannotGoOn, Options, Result, verdict, wait_for
from drills.traffic import CUT_OFF, STEADY, Traffic

# After this long, `portal serve` would kill a web process that does not stop.
CTRL_C_SECONDS = 5


def run(folder: Path, options: Options) -> Iterator[Result]:
    chance = Random(options.seed)
    with installed(folder) as site:
        traffic = Traffic(site, options.seed)
        with traffic.flowing(STEADY):
            traffic.wait_until_all_works()
            for _ in range(options.kills):
                for kill in chance.sample([_kill_web_process, _kill_worker], 2):
                    time.sleep(chance.uniform(0, 0.5))
                    kill(site)
                _wait_until_both_work(traffic)
            traffic.wait_until_all_works()
        yield verdict(
            f"{options.kills} kills of the web process, and {options.kills} of the worker",
            f"{len(traffic.requests):,} requests: {traffic.statuses()}",
            [str(each) for each in traffic.failures if each.status != CUT_OFF]
            + inspection.logs(traffic),
        )
        yield inspection.decisions(traffic)
        yield from inspection.aftermath(traffic, may_fail_with="was lost 3 times")
        yield _ctrl_c(site)


def _ctrl_c(site: Installation) -> Result:
    [pid], started = site.web_processes(), time.monotonic()
    os.killpg(site.server.pid, signal.SIGINT)
    wait_for(lambda: pid not in site.web_processes(), "the web process to end")
    seconds = time.monotonic() - started
    wait_for(lambda: not site.server.is_running, "`portal serve` to end")
    return Result("Ctrl-C stops the web process", f"in {seconds:.1f} s", seconds < CTRL_C_SECONDS)


def _kill_web_process(site: Installation) -> None:
    """`portal serve` starts another."""
    [pid] = site.web_processes()
    os.kill(pid, signal.SIGKILL)
    wait_for(lambda: pid not in site.web_processes(), "the web process to die")


def _kill_worker(site: Installation) -> None:
    site.worker.stop(signal.SIGKILL)
    site.worker.start()


def _wait_until_both_work(traffic: Traffic) -> None:
    site, deliveries = traffic.site, traffic.site.mail.deliveries
    start = len(traffic.completed)
    # The management API is the last to load.
    wait_for(lambda: not site.server.is_running or "grant" in traffic.completed[start:], "a grant")
    if not site.server.is_running:
        raise CannotGoOn("`portal serve` ended with its web process")
    wait_for(lambda: site.mail.deliveries > deliveries, "a mail from the new worker")
