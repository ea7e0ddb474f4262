"""Counts requests in memory, and adds them to this machine's file once a second.

The processes of a machine share one file, so one that dies leaves nothing to clean up, and no
request waits for a disk.
"""

import atexit
import fcntl
import json
import logging
import socket
import threading
import time
from bisect import bisect_left
from contextlib import suppress
from pathlib import Path

log = logging.getLogger(__name__)

BUCKET_SECONDS = (0.00025, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10.0)
FLUSH_AFTER_SECONDS = 1.0
FORGET_MACHINE_AFTER_SECONDS = 7 * 86_400

# By route, method, status and bucket: requests, seconds, and the decisions allowed and denied.
Cells = dict[tuple[str, str, str, int], list[float]]


class Counters:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._cells: Cells = {}
        self._counting, self._flushing = threading.Lock(), threading.Lock()
        self._is_failing = False
        atexit.register(self.flush)

    def count(
        self, route: str, method: str, status: str, seconds: float, decisions: tuple[int, int]
    ) -> None:
        key = (route, method, status, bisect_left(BUCKET_SECONDS, seconds))
        with self._counting:
            cell = self._cells.get(key) or self._new_cell(key)
            cell[0] += 1
            cell[1] += seconds
            cell[2] += decisions[0]
            cell[3] += decisions[1]

    def _new_cell(self, key: tuple[str, str, str, int]) -> list[float]:
        if not self._cells:
            timer = threading.Timer(FLUSH_AFTER_SECONDS, self.flush)
            timer.daemon = True
            timer.start()
        return self._cells.setdefault(key, [0, 0.0, 0, 0])

    def flush(self) -> None:
        with self._flushing:
            with self._counting:
                cells, self._cells = self._cells, {}
            if not cells:
                return
            try:
                self._add_to_file(cells)
                self._is_failing = False
            except OSError as error:
                if not self._is_failing and self._folder.parent.exists():
                    log.warning("Requests go uncounted: %s.", error.strerror)
                self._is_failing = True

    def _add_to_file(self, cells: Cells) -> None:
        self._folder.mkdir(exist_ok=True)
        machine = socket.gethostname()
        path, draft = self._folder / f"{machine}.json", self._folder / f"{machine}.part"
        with (self._folder / f"{machine}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            totals = _read(path)
            for (route, method, status, bucket), cell in cells.items():
                key = (route, method, status[:3], bucket)
                before = totals.get(key, [0, 0.0, 0, 0])
                totals[key] = [old + new for old, new in zip(before, cell, strict=True)]
            draft.write_text(json.dumps(list(totals.items())))
            draft.replace(path)

    def by_machine(self) -> dict[str, Cells]:
        """The totals of every machine that shares the folder and has served lately."""
        self.flush()
        found = {}
        for path in sorted(self._folder.glob("*.json")):
            with suppress(FileNotFoundError):
                if path.stat().st_mtime > time.time() - FORGET_MACHINE_AFTER_SECONDS:
                    found[path.stem] = _read(path)
        return found


def _read(path: Path) -> Cells:
    try:
        return {tuple(key): cell for key, cell in json.loads(path.read_bytes())}
    # A power cut may leave it empty. Prometheus knows that counters begin again.
    except (FileNotFoundError, ValueError):
        return {}
