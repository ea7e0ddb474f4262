"""Wraps the whole application: the path prefix, the caller's address, and the safety headers."""

import re
from collections.abc import Callable, Iterable
from ipaddress import ip_address
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from portal.config import Settings

# Set in the environ when a proxy passed the request on, and we cannot tell for whom.
UNKNOWN_ORIGIN = "portal.unknown_origin"
_FORWARDING_HEADERS = frozenset(
    (
        "HTTP_FORWARDED",
        "HTTP_X_FORWARDED_FOR",
        "HTTP_X_FORWARDED_HOST",
        "HTTP_X_FORWARDED_PROTO",
        "HTTP_X_REAL_IP",
    )
)
_POLICY = (
    "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'"
)
_STATIC_PATHS = ("/static/", "/bootstrap/static/")

# Answers the usual case of a busy route without Flask: a status, headers and a body.
# With None, the request goes on to the route.
Shortcut = Callable[[WSGIEnvironment], tuple[str, list[tuple[str, str]], bytes] | None]


def single_slashes(path: str) -> str:
    return re.sub("//+", "/", path)


class FrontDoor:
    def __init__(self, app: WSGIApplication, settings: Settings) -> None:
        self._app = app
        self.shortcuts: dict[str, Shortcut] = {}
        self._prefix = settings.path_prefix
        self._hops = settings.trusted_proxies
        self._static_headers = [
            ("Content-Security-Policy", _POLICY),
            ("X-Content-Type-Options", "nosniff"),
            ("Referrer-Policy", "same-origin"),
        ]
        if settings.is_https:
            self._static_headers.append(("Strict-Transport-Security", "max-age=31536000"))
        self._headers = [*self._static_headers, ("Cache-Control", "no-store")]

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        # As from a client whose base URL ends in a slash.
        if "//" in environ["PATH_INFO"]:
            environ["PATH_INFO"] = single_slashes(environ["PATH_INFO"])
        if self._prefix:
            self._mount(environ)
        if not environ.keys().isdisjoint(_FORWARDING_HEADERS):
            self._find_caller(environ)
        if (shortcut := self.shortcuts.get(environ["PATH_INFO"])) and (reply := shortcut(environ)):
            status, headers, body = reply
            start_response(status, headers + self._headers)
            return [body]
        is_static = environ["PATH_INFO"].startswith(_STATIC_PATHS)
        added = self._static_headers if is_static else self._headers

        def start(status: str, headers: list[tuple[str, str]], exc_info: Any = None) -> Any:
            return start_response(status, headers + added, exc_info)

        return self._app(environ, start)

    def _mount(self, environ: WSGIEnvironment) -> None:
        """Works whether the proxy strips the prefix or passes it on."""
        path = environ.get("SCRIPT_NAME", "") + environ["PATH_INFO"]
        if path == self._prefix or path.startswith(self._prefix + "/"):
            path = path.removeprefix(self._prefix)
        environ.update(SCRIPT_NAME=self._prefix, PATH_INFO=path or "/")

    def _find_caller(self, environ: WSGIEnvironment) -> None:
        # Each of our proxies adds an address on the right. What stands left of them is hearsay.
        chain = environ.get("HTTP_X_FORWARDED_FOR", "").split(",")
        try:
            caller = ip_address(chain[-self._hops].strip()) if self._hops else None
        except (IndexError, ValueError):
            caller = None
        if caller is None:
            environ[UNKNOWN_ORIGIN] = True
        else:
            environ["REMOTE_ADDR"] = str(caller).partition("%")[0]
