"""/authorize, which an ODK server calls for every request that it serves."""

from collections.abc import Mapping
from urllib.parse import parse_qsl
from wsgiref.types import WSGIEnvironment

from flask import Flask
from sqlalchemy import Engine
from sqlalchemy.exc import SQLAlchemyError

from portal.access.decision import Subject, is_allowed
from portal.config import Settings
from portal.models import Identity
from portal.odk.queries import KIND
from portal.support.database import question_engine
from portal.support.errors import Refusal
from portal.web import services
from portal.web.front_door import Shortcut
from portal.web.limits import MAX_ADDRESS_BYTES

VERDICTS = {True: b"allowed\n", False: b"denied\n"}


def is_authorized(query: Mapping[str, str], config: Settings, engine: Engine) -> bool:
    form_id, user_id, realm, right = services.required(query, "odkId", "userId", "realm", "right")
    groups, group_keys = query.get("groups"), None
    if groups is not None:
        group_ids = filter(None, map(str.strip, groups.split(",")))
        group_keys = [Identity.parse_group(each, config).key for each in group_ids]
    subject = Subject(Identity.parse_user(user_id, config).key, group_keys)
    return realm == config.realm and is_allowed(subject, right, KIND, form_id, engine)


def shortcut(app: Flask) -> Shortcut:
    """Flask's request cycle costs more than the decision. Errors and JSON still go through it."""
    config = app.extensions["settings"]
    with app.app_context():
        engine = question_engine()

    def answer(environ: WSGIEnvironment) -> tuple[str, list[tuple[str, str]], bytes] | None:
        text = environ.get("QUERY_STRING", "")
        is_plain = (
            text.isascii() and "%00" not in text and "json" not in environ.get("HTTP_ACCEPT", "")
        )
        if environ["REQUEST_METHOD"] != "GET" or not is_plain or len(text) >= MAX_ADDRESS_BYTES:
            return None
        try:
            services.require_service_network(environ, config)
            # Decoding is slow, and most ids need no more of it than this.
            text = text.replace("%3A", ":").replace("%2C", ",").replace("%40", "@")
            # Reversed, so that the first of a repeated parameter counts, as it does in Flask.
            query = dict(reversed(parse_qsl(text, keep_blank_values=True, errors="strict")))
            allowed = is_authorized(query, config, engine)
        except (Refusal, UnicodeError, SQLAlchemyError, engine.dialect.loaded_dbapi.Error):
            return None
        status = "200 OK" if allowed else "403 Forbidden"
        return status, [("Content-Type", services.TEXT)], VERDICTS[allowed]

    return answer
