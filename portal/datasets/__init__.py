"""Published data sets, and extracts from them and from other tables."""

from flask import Flask

from portal.accounts.holdings import Holdings, register_holdings
from portal.datasets import extract_views, operations, queries, views


def init_app(app: Flask) -> None:
    app.register_blueprint(views.blueprint)
    app.register_blueprint(extract_views.blueprint)
    register_holdings(app, Holdings("Data sets", queries.names_owned_by, operations.release))
