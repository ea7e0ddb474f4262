"""Analysis trees: steps that feed one another, run as jobs."""

from flask import Flask

from portal.accounts.holdings import Holdings, register_holdings
from portal.analysis import node_views, operations, queries, running, views
from portal.support import queue


def init_app(app: Flask) -> None:
    app.register_blueprint(views.blueprint)
    app.register_blueprint(node_views.blueprint)
    register_holdings(app, Holdings("Analyses", queries.names_owned_by, operations.release))
    queue.schedule(app, running.advance_trees, every_seconds=1)
