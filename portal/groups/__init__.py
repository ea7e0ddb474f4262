"""Groups, and who is in them."""

from flask import Flask

from portal.accounts.holdings import Holdings, register_holdings
from portal.groups import operations, queries, views


def init_app(app: Flask) -> None:
    app.register_blueprint(views.blueprint)
    groups = Holdings(
        "Groups", queries.names_managed_alone, operations.release, queries.ids_going_with
    )
    register_holdings(app, groups)
