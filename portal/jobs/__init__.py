"""Jobs: declared tools, the CIPRES API, and the runner that keeps them fair."""

from flask import Flask

from portal.jobs import runner, service, views
from portal.support import queue


def init_app(app: Flask) -> None:
    app.register_blueprint(service.blueprint)
    app.register_blueprint(views.blueprint)
    app.extensions["runner"] = runner.Runner(app)
    queue.schedule(app, runner.start_jobs, every_seconds=1)
