"""Many clients at once on SQLite, each reading and writing without a pause."""

import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from drills import inspection
from drills.installation import installed
from drills.rig import Options, Result, verdict
from drills.traffic import Client, Traffic

WEB_PROCESSES = 2
MIX = {
    Traffic.ask: 20,
    Traffic.browse: 20,
    Traffic.grant: 40,
    Traffic.upload: 10,
    Traffic.sign_up: 6,
    Traffic.submit_job: 4,
}
WRITES = {"grant", "upload", "sign_up", "submit_job"}


def run(folder: Path, options: Options) -> Iterator[Result]:
    with installed(folder, web_processes=WEB_PROCESSES) as site:
        traffic = Traffic(site, options.seed)
        with traffic.flowing([Client({**MIX}, 0)] * options.clients):
            time.sleep(options.seconds)
        times = [seconds for _, seconds in traffic.requests]
        writes = sum(action in WRITES for action in traffic.completed)
        yield verdict(
            f"{options.clients} clients for {options.seconds} s: no error",
            f"{len(times):,} requests with {writes:,} changes: {traffic.statuses()}; "
            f"the median took {median(times):.2f} s, and the slowest {max(times):.1f} s",
            [*map(str, traffic.failures), *inspection.logs(traffic)],
        )
        yield inspection.decisions(traffic)
        yield from inspection.aftermath(traffic)
