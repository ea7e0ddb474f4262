"""Tells people a week before a grant or a membership ends."""

from flask import Flask

from portal.reminders.tasks import send_reminders
from portal.support import queue


def init_app(app: Flask) -> None:
    queue.schedule(app, send_reminders, every_seconds=600)
