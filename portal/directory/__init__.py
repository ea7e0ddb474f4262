"""Members and groups that live in an LDAP directory."""

from flask import Flask

from portal.accounts import outside
from portal.directory import credentials, sync
from portal.support import queue


def init_app(app: Flask) -> None:
    settings = app.extensions["settings"]
    if settings.ldap_url:
        outside.plug_in(app, credentials)
        queue.schedule(app, sync.sync_directory, every_seconds=60 * settings.ldap_sync_minutes)
