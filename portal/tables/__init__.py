"""Tables in and out. Each feature says what its rows mean, and this applies them whole."""

from flask import Flask

from portal.support import queue
from portal.tables import staging, views


def init_app(app: Flask) -> None:
    app.register_blueprint(views.blueprint)
    queue.schedule(app, staging.remove_old_uploads, every_seconds=3600)
