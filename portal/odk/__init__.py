"""ODK forms, and the services that Aggregate and Collect call."""

from flask import Flask

from portal.odk import authorize, service, views


def init_app(app: Flask) -> None:
    app.register_blueprint(views.blueprint)
    app.register_blueprint(service.blueprint)
    app.extensions["front_door"].shortcuts["/authorize"] = authorize.shortcut(app)
