"""Keeps anyone from filling the disk."""

from flask import Flask

from portal.quotas import disk
from portal.support import queue


def init_app(app: Flask) -> None:
    queue.schedule(app, disk.remove_ended, every_seconds=10)
