"""The audit log: who changed what, from what to what, when and from where."""

from flask import Flask

from portal.audit import views
from portal.audit.events import Event
from portal.audit.operations import Change, record, record_all, record_edit

__all__ = ["Change", "Event", "init_app", "record", "record_all", "record_edit"]


def init_app(app: Flask) -> None:
    app.register_blueprint(views.blueprint)
