"""A request's id, and its line in the log. Neither the path nor the query is ever written."""

import logging
import re
from functools import lru_cache
from random import getrandbits
from typing import Any
from wsgiref.types import WSGIEnvironment

from flask import g, request
from sqlalchemy import inspect

from portal.web.gates import OPEN, current_gate

log = logging.getLogger("portal.requests")

SLOW_SECONDS = 1.0
NO_ROUTE = "(none)"
_WELL_FORMED = re.compile(r"[A-Za-z0-9][A-Za-z0-9._:=+/@-]{0,127}")
_METHODS = frozenset(("GET", "HEAD", "OPTIONS", "POST", "PUT", "PATCH", "DELETE"))
_READING = frozenset(("GET", "HEAD", "OPTIONS"))


def request_id(environ: WSGIEnvironment) -> str:
    given: str = environ.get("HTTP_X_REQUEST_ID", "")
    return given if given and _WELL_FORMED.fullmatch(given) else f"{getrandbits(64):016x}"


def route_and_method(environ: WSGIEnvironment) -> tuple[str, str]:
    """Both come from short lists of our own, whatever the caller sent."""
    rule = getattr(environ.get("werkzeug.request"), "url_rule", None)
    method = environ["REQUEST_METHOD"]
    return _plain(rule.rule) if rule else NO_ROUTE, method if method in _METHODS else "OTHER"


@lru_cache(maxsize=1024)
def _plain(rule: str) -> str:
    return re.sub(r"<[^>]*:", "<", rule)


def is_routine(method: str, status: str, seconds: float) -> bool:
    """A machine's quick, successful read, or a static file. A line would cost more than it says."""
    if method not in _READING or status >= "400" or seconds >= SLOW_SECONDS:
        return False
    gate = current_gate()
    return gate is not None and (gate.refuse is not None or gate is OPEN)


def write_line(route: str, method: str, status: str, seconds: float) -> None:
    facts = (method, route, status[:3], seconds * 1000, _caller(), request.remote_addr or "-")
    log.info("%s %s %s %.1fms who=%s from=%s", *facts)


def log_fault(exc_info: Any) -> None:
    """In place of Flask's own, which names the path."""
    route, method = route_and_method(request.environ)
    log.error("%s %s had a fault.", method, route, exc_info=exc_info)


def _caller() -> str:
    """Whom the route's gate has recognised. By id, which a rollback leaves at hand."""
    if bearer := g.get("bearer"):
        return f"token:{bearer.id}"
    if user := g.get("effective_user"):
        is_new = user.account_id is None
        return f"application:{user.application_id}" if is_new else f"account:{user.account_id}"
    holder = g.get("reader") or g.get("_login_user")
    account = g.get("device_account") or getattr(holder, "account", None)
    key = inspect(account).identity if account else None
    return f"account:{key[0]}" if key else "-"
