"""My files: what a person has uploaded, extracted or computed, and who else may use it."""

from flask import Flask

from portal.accounts.holdings import Holdings, register_holdings
from portal.files import operations, queries, views


def init_app(app: Flask) -> None:
    app.register_blueprint(views.blueprint)
    register_holdings(app, Holdings("Files", queries.names_owned_by, operations.release))
