"""Background work on huey.

The queue only delivers. What is to be done stands in the database and a scheduled task looks for
it, so a lost message costs a few seconds. Every task is safe to run twice.
"""

import importlib
import logging
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from flask import Flask, current_app

from portal.extensions import db
from portal.support import faults, logs
from portal.support.crypto import fingerprint
from portal.support.database import after_commit

log = logging.getLogger(__name__)

Work = Callable[[], object]


@dataclass(frozen=True)
class Task:
    work: Work
    every_seconds: int

    @property
    def name(self) -> str:
        return self.work.__name__


def schedule(app: Flask, work: Work, every_seconds: int) -> None:
    app.extensions.setdefault("tasks", []).append(Task(work, every_seconds))


def run_after_commit(work: Work) -> None:
    """Run a scheduled task ahead of its time, if the current transaction commits."""
    after_commit(task_queue().senders[work])


class TaskQueue:
    def __init__(self, app: Flask) -> None:
        settings = app.extensions["settings"]
        with app.app_context():
            # Two installations may share one Redis.
            name = f"portal{fingerprint('queue')[:12]}"
        from huey import RedisHuey, SqliteHuey

        if settings.redis_url:
            from redis import ConnectionPool

            pool = ConnectionPool.from_url(
                settings.redis_url, socket_connect_timeout=1, socket_timeout=3
            )
            self.huey = RedisHuey(name, results=False, connection_pool=pool)
        else:
            path = str(settings.instance / "queue.db")
            self.huey = SqliteHuey(name, results=False, filename=path, fsync=False)
        self.senders = {task.work: self._register(app, task) for task in app.extensions["tasks"]}

    def _register(self, app: Flask, task: Task) -> Callable[[], None]:
        # One thread for each task at most, so that a slow one never holds up another.
        turn = threading.Lock()

        def run() -> None:
            logs.subject.set(f"task:{task.name}")
            if turn.acquire(blocking=False):
                try:
                    with app.app_context():
                        task.work()
                        db.session.commit()
                finally:
                    turn.release()

        # A late run is worth nothing: the next one does the same work.
        expires = max(task.every_seconds, 10)
        is_due = _every(task.every_seconds)
        self.huey.periodic_task(is_due, name=f"scheduled_{task.name}", expires=expires)(run)
        enqueue = self.huey.task(name=task.name, expires=expires)(run)

        def send() -> None:
            try:
                enqueue()
            except Exception as error:
                log.warning("The queue is down (%s). The work waits.", type(error).__name__)

        return send

    def consume(self, threads: int) -> None:
        """Run tasks and the scheduler until a signal ends the process."""
        from huey.consumer import Consumer, Scheduler

        class QuickScheduler(Scheduler):  # type: ignore[misc]
            periodic_task_seconds = 1  # huey's own looks once a minute

        class QuickConsumer(Consumer):  # type: ignore[misc]
            scheduler_class = QuickScheduler

        outages = faults.OutageFilter("The worker's tasks wait")
        for name in ("huey", "huey.consumer.Worker", "huey.consumer.Scheduler"):
            logging.getLogger(name).addFilter(outages)
        QuickConsumer(
            self.huey, workers=threads, max_delay=0.25, graceful_signal="TERM", shutdown_timeout=5
        ).run()


def load_lean(with_redis: bool) -> None:
    """For a process that runs one portal. huey would load every driver that it can find: 17 MB."""
    unused = {"psycopg", *(() if with_redis else ["redis"])} - sys.modules.keys()
    # With None in its place, a module fails to import, as if it were not installed.
    sys.modules.update(dict.fromkeys(unused))  # type: ignore[arg-type]
    try:
        importlib.import_module("huey")
    finally:
        for name in unused:
            del sys.modules[name]


def _every(seconds: int) -> Callable[[object], bool]:
    due_at = 0.0

    def is_due(_now: object) -> bool:
        nonlocal due_at
        if time.monotonic() < due_at:
            return False
        due_at = time.monotonic() + seconds - 0.5
        return True

    return is_due


def init_app(app: Flask) -> None:
    app.extensions["queue"] = TaskQueue(app)


def task_queue() -> TaskQueue:
    queue: TaskQueue = current_app.extensions["queue"]
    return queue
