"""Published data sets, and extracts from them and from other tables."""

from flask import Flask

from portal.accounts.holdings import Holdings, register_holdings
from portal.datasets import extract_views, operations, queries, views
from portal.datasets.peers import fetching, service, syncing
from portal.datasets.peers import views as peer_views
from portal.support import queue


def init_app(app: Flask) -> None:
    app.register_blueprint(views.blueprint)
    app.register_blueprint(extract_views.blueprint)
    app.register_blueprint(service.blueprint)
    app.register_blueprint(peer_views.blueprint)
    queue.schedule(app, syncing.sync_peers, every_seconds=300)
    queue.schedule(app, fetching.fetch_wanted, every_seconds=5)
    register_holdings(app, Holdings("Data sets", queries.names_owned_by, operations.release))
