"""Resources, grants, and the one decision behind every door."""

from flask import Flask

from portal.access import views


def init_app(app: Flask) -> None:
    app.register_blueprint(views.blueprint)
