"""The portal as a whole: its home pages, and serving, checking and demonstrating it."""

from flask import Flask

from portal.site import views


def init_app(app: Flask) -> None:
    app.register_blueprint(views.blueprint)
