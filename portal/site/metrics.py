"""/metrics, for Prometheus. Every web process answers for the whole installation."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import accumulate
from typing import TYPE_CHECKING

from flask import Blueprint, current_app
from sqlalchemy import func, select
from sqlalchemy.exc import SQLAlchemyError
from werkzeug import Response

from portal.models import Account, AccountType, Job, JobState
from portal.quotas.disk import free_bytes
from portal.support.database import question_engine
from portal.support.mail import QueuedMail
from portal.support.times import now
from portal.web.counters import BUCKET_SECONDS, Cells
from portal.web.gates import allow
from portal.web.services import SERVERS

if TYPE_CHECKING:
    from prometheus_client import Metric

log = logging.getLogger(__name__)
blueprint = Blueprint("metrics", __name__)


@blueprint.get("/metrics")
@allow(SERVERS)
def scrape() -> Response:
    # Here, as a portal that nobody watches need not hold it in memory.
    from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

    return Response(generate_latest(_Collector()), content_type=CONTENT_TYPE_PLAIN_0_0_4)


class _Collector:
    def collect(self) -> Iterator["Metric"]:
        yield from _requests(current_app.extensions["front_door"].counters.by_machine())
        yield _gauge("disk_free_bytes", "Free space for users' files.", free_bytes())
        try:
            stored = _stored()
        except SQLAlchemyError as error:
            log.error("The database did not answer: %s", type(error).__name__)
            stored = []
        yield _gauge("database_up", "Whether the database answered this scrape.", bool(stored))
        yield from stored


def _requests(machines: dict[str, Cells]) -> list["Metric"]:
    from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily

    where = ["machine", "route"]
    requests = CounterMetricFamily(
        "portal_requests", "Requests answered.", labels=[*where, "method", "status"]
    )
    durations = HistogramMetricFamily(
        "portal_request_duration_seconds", "Time until the reply began.", labels=where
    )
    decisions = CounterMetricFamily(
        "portal_decisions", "Decisions given to services.", labels=[*where, "decision"]
    )
    bounds = [*map(str, BUCKET_SECONDS), "+Inf"]
    for machine, cells in machines.items():
        answered: defaultdict[tuple[str, ...], float] = defaultdict(float)
        by_route: defaultdict[str, list[tuple[int, list[float]]]] = defaultdict(list)
        for (route, method, status, bucket), cell in sorted(cells.items()):
            answered[route, method, status] += cell[0]
            by_route[route].append((bucket, cell))
        for labels, number in answered.items():
            requests.add_metric([machine, *labels], number)
        for route, found in by_route.items():
            counts = (sum(c[0] for b, c in found if b == each) for each in range(len(bounds)))
            seconds, allowed, denied = (sum(cell[n] for _, cell in found) for n in (1, 2, 3))
            buckets = list(zip(bounds, accumulate(counts), strict=True))
            durations.add_metric([machine, route], buckets, seconds)
            if allowed or denied:
                decisions.add_metric([machine, route, "allowed"], allowed)
                decisions.add_metric([machine, route, "denied"], denied)
    return [requests, durations, decisions]


def _stored() -> list["Metric"]:
    waiting = QueuedMail.send_at.is_not(None)
    with question_engine().connect() as connection:
        mail = select(func.count(), func.count(QueuedMail.send_at)).select_from(QueuedMail)
        queued, due = connection.execute(mail).one()
        oldest = connection.scalar(select(func.min(QueuedMail.queued_at)).where(waiting))
        jobs, accounts = (
            Counter({str(name): number for name, number in connection.execute(query)})
            for query in (
                select(Job.state, func.count()).group_by(Job.state),
                select(Account.type, func.count()).group_by(Account.type),
            )
        )
    age = max(0.0, (now() - oldest).total_seconds()) if oldest else 0.0
    return [
        _gauge("mail_waiting", "Messages that are still to be sent.", due),
        _gauge("mail_failed", "Messages that were refused for good.", queued - due),
        _gauge("mail_oldest_waiting_seconds", "Age of the oldest message that waits.", age),
        _gauges("jobs", "Jobs.", "state", {each.value: jobs[each] for each in JobState}),
        _gauges("accounts", "Accounts.", "type", {t.value: accounts[t] for t in AccountType}),
    ]


def _gauge(name: str, meaning: str, value: float) -> "Metric":
    from prometheus_client.core import GaugeMetricFamily

    return GaugeMetricFamily(f"portal_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: dict[str, int]) -> "Metric":
    from prometheus_client.core import GaugeMetricFamily

    family = GaugeMetricFamily(f"portal_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
