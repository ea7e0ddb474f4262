"""Counts an application's requests, refusals and jobs by day."""

import logging
import threading
from collections import Counter
from datetime import date, timedelta

from flask import Flask, current_app
from sqlalchemy import select
from sqlalchemy.exc import SQLAlchemyError

from portal.extensions import db
from portal.models import Application, DailyUse
from portal.support.database import upsert
from portal.support.times import now

log = logging.getLogger(__name__)

FLUSH_AFTER_SECONDS = 1.0
CHART_DAYS = 30


class Meter:
    """Adds requests up in memory for a second, as a write for each would cost more than it does."""

    def __init__(self, app: Flask) -> None:
        self._app = app
        self._counts: Counter[tuple[int, date, bool]] = Counter()
        self._counting, self._flushing = threading.Lock(), threading.Lock()

    def count(self, application_id: int, is_refused: bool) -> None:
        with self._counting:
            if not self._counts:
                timer = threading.Timer(FLUSH_AFTER_SECONDS, self.flush)
                # So that a process that is told to stop writes its last counts first.
                timer.daemon = False
                timer.start()
            self._counts[application_id, now().date(), is_refused] += 1

    def flush(self) -> None:
        with self._flushing, self._app.app_context():
            with self._counting:
                counts, self._counts = self._counts, Counter()
            try:
                for (application_id, day, is_refused), number in sorted(counts.items()):
                    add(application_id, day, requests=number, refusals=number * is_refused)
                db.session.commit()
            except SQLAlchemyError as error:
                log.warning("A second of usage statistics is lost: %s", type(error).__name__)


def meter() -> Meter:
    current: Meter = current_app.extensions["usage"]
    return current


def add(
    application_id: int, day: date, requests: int = 0, refusals: int = 0, jobs: int = 0
) -> None:
    counts = {"requests": requests, "refusals": refusals, "jobs": jobs}
    changes = {name: getattr(DailyUse, name) + number for name, number in counts.items()}
    upsert(DailyUse, {"application_id": application_id, "day": day, **counts}, changes)


def recent_days(application: Application) -> list[DailyUse]:
    """Oldest first, with the days on which nothing happened."""
    days = [now().date() - timedelta(days=ago) for ago in reversed(range(CHART_DAYS))]
    query = select(DailyUse).where(
        DailyUse.application_id == application.id, DailyUse.day >= days[0]
    )
    used = {each.day: each for each in db.session.scalars(query)}
    return [used.get(day) or DailyUse(day=day, requests=0, refusals=0, jobs=0) for day in days]
