"""Applications: their registration, their keys, and who their requests act for."""

from flask import Flask

from portal.accounts.holdings import Holdings, register_holdings
from portal.applications import admin_views, operations, queries, service, token_views, usage, views


def init_app(app: Flask) -> None:
    for module in (views, admin_views, token_views, service):
        app.register_blueprint(module.blueprint)
    app.extensions["usage"] = usage.Meter(app)
    register_holdings(app, Holdings("Applications", queries.names_owned_by, operations.release))
