"""A worker's slots. Public jobs never have them all, and no job takes a thread of the queue."""

import logging
import threading

from flask import Flask, current_app

from portal.extensions import db
from portal.jobs import ledger
from portal.jobs.supervisor import Supervisor

log = logging.getLogger(__name__)


class Runner:
    def __init__(self, app: Flask) -> None:
        self._app = app
        self._running: dict[Supervisor, threading.Thread] = {}
        self._lock = threading.Lock()
        self._is_stopping = False

    def fill_slots(self) -> None:
        config = self._app.extensions["settings"]
        with self._lock:
            ledger.recover_lost([each.run.job_id for each in self._running])
            db.session.commit()
            while not self._is_stopping and len(self._running) < config.job_slots:
                public = sum(each.run.is_public for each in self._running)
                run = ledger.claim_next(public_too=public < config.public_job_slots)
                db.session.commit()
                if run is None:
                    return
                supervisor = Supervisor(run)
                self._running[supervisor] = threading.Thread(target=self._work, args=[supervisor])
                self._running[supervisor].start()

    def _work(self, supervisor: Supervisor) -> None:
        try:
            with self._app.app_context():
                supervisor.see_through()
        except Exception:
            log.exception("Job %s was left. Its lease will bring it back.", supervisor.run.job_id)
        with self._lock:
            del self._running[supervisor]
        if not self._is_stopping:
            self._app.extensions["queue"].senders[start_jobs]()

    def stop(self) -> None:
        """End the running jobs, and put them back in the queue."""
        with self._lock:
            self._is_stopping, running = True, dict(self._running)
        for supervisor in running:
            supervisor.is_interrupted.set()
        for thread in running.values():
            thread.join()


def runner() -> Runner:
    current: Runner = current_app.extensions["runner"]
    return current


def start_jobs() -> None:
    runner().fill_slots()
