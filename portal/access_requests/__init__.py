"""Asking for a right, and answering."""

from flask import Flask

from portal.access_requests import views


def init_app(app: Flask) -> None:
    app.register_blueprint(views.blueprint)
