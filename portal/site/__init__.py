"""The portal as a whole: its home pages, and serving, checking and demonstrating it."""

from flask import Flask

from portal.site import metrics, views


def init_app(app: Flask) -> None:
    app.register_blueprint(views.blueprint)
    app.register_blueprint(metrics.blueprint)
