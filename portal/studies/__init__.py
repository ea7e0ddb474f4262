"""Members' studies, and the orders in which the facility measures their samples."""

from flask import Flask

from portal.accounts.holdings import Holdings, register_holdings
from portal.studies import curator_views, operations, queries, views


def init_app(app: Flask) -> None:
    app.register_blueprint(views.blueprint)
    app.register_blueprint(curator_views.blueprint)
    register_holdings(app, Holdings("Studies", queries.names_owned_by, operations.release))
