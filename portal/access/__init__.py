"""Resources, grants, and the one decision behind every door."""

from flask import Flask

from portal.access import kind_views, review_views, views


def init_app(app: Flask) -> None:
    for each in (views, kind_views, review_views):
        app.register_blueprint(each.blueprint)
