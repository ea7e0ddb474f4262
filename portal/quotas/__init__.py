"""Keeps anyone from filling the disk."""

from flask import Flask, Response

from portal.quotas import disk, uploads
from portal.support import queue


def init_app(app: Flask) -> None:
    queue.schedule(app, disk.remove_ended, every_seconds=10)
    app.after_request(_let_sender_finish)


def _let_sender_finish(response: Response) -> Response:
    """An outage or a full disk can end an upload anywhere, and its sender should hear why."""
    if response.status_code in (503, 507):
        uploads.drain_request()
    return response
