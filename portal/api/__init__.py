"""JSON for services: decisions, management, and the gate for web servers."""

from flask import Flask

from portal.api import gate, management, views
from portal.api.authzen import service as authzen
from portal.api.problems import problem
from portal.web.errors import word_refusals_under


def init_app(app: Flask) -> None:
    for part in (views, gate, management):
        app.register_blueprint(part.blueprint)
    authzen.init_app(app)
    for prefix in ("/api/v1/", "/access/v1/"):
        word_refusals_under(app, prefix, problem)
