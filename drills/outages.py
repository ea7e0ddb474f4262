"""A server that the portal needs goes away under traffic, and comes back."""

import re
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from drills import inspection, servers
from drills.installation import Installation, installed
from drills.rig import Options, Result, verdict
from drills.servers import Server
from drills.traffic import STEADY, Traffic

Outage = Callable[[Traffic], AbstractContextManager[None]]


def endure(
    site: Installation,
    options: Options,
    what: str,
    outages: Sequence[Outage],
    clear_error: str | None,
    jobs_may_fail_with: str | None = None,
) -> Iterator[Result]:
    """`clear_error` is a pattern for the status and the words. Without one, no request may fail."""
    traffic, recoveries = Traffic(site, options.seed), []
    with traffic.flowing(STEADY):
        traffic.wait_until_all_works()
        processes = site.processes()
        for outage in outages:
            with outage(traffic):
                time.sleep(options.outage)
            started = time.monotonic()
            traffic.wait_until_all_works()
            recoveries.append(time.monotonic() - started)
    faults = [
        str(each)
        for each in traffic.failures
        if not (clear_error and re.match(clear_error, f"{each.status} {each.words}"))
    ]
    if clear_error and not traffic.failures:
        faults.append("no request met the fault")
    if site.processes() != processes:
        faults.append("a process of the portal has ended")
    yield verdict(
        f"{what}: {'clear errors' if clear_error else 'no error'}, and recovery by itself",
        f"{len(traffic.requests):,} requests: {traffic.statuses()}; the slowest took "
        f"{max(seconds for _, seconds in traffic.requests):.1f} s; "
        f"all worked again within {max(recoveries):.1f} s",
        faults + inspection.logs(traffic),
    )
    yield inspection.decisions(traffic)
    yield from inspection.aftermath(traffic, jobs_may_fail_with)


def _restarts(server: Server) -> list[Outage]:
    def ended_by(how: signal.Signals) -> Outage:
        @contextmanager
        def outage(_traffic: Traffic) -> Iterator[None]:
            server.process.stop(how)
            yield
            server.start()

        return outage

    return [ended_by(server.shutdown), ended_by(server.crash)]


def _of_database(server: Server, folder: Path, options: Options) -> Iterator[Result]:
    with installed(folder, database_url=server.url) as site:
        clear_error = "503 .*cannot reach its database"
        yield from endure(site, options, "a shutdown and a crash", _restarts(server), clear_error)


def of_mariadb(folder: Path, options: Options) -> Iterator[Result]:
    with servers.mariadb(folder) as server:
        yield from _of_database(server, folder, options)


def of_postgresql(folder: Path, options: Options) -> Iterator[Result]:
    with servers.postgresql(folder) as server:
        yield from _of_database(server, folder, options)


def of_redis(folder: Path, options: Options) -> Iterator[Result]:
    with servers.redis_server(folder) as server, installed(folder, redis_url=server.url) as site:
        yield from endure(site, options, "a shutdown and a crash", _restarts(server), None)


def of_mail(folder: Path, options: Options) -> Iterator[Result]:
    @contextmanager
    def outage(traffic: Traffic) -> Iterator[None]:
        traffic.site.mail.stop()
        yield
        traffic.site.mail.start()

    with installed(folder) as site:
        yield from endure(site, options, "an outage", [outage], None)
