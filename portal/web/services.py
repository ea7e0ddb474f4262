"""What the routes for machines share."""

import json
from collections.abc import Mapping
from functools import lru_cache
from ipaddress import IPv4Network, IPv6Address, IPv6Network, ip_address
from typing import Any
from wsgiref.types import WSGIEnvironment
from xml.etree.ElementTree import Element, indent, tostring

from flask import request
from werkzeug import Response

from portal.config import Settings, settings
from portal.support.errors import Invalid, NotAllowed, Refusal, TooLarge
from portal.support.json_text import read_json
from portal.web.front_door import UNKNOWN_ORIGIN
from portal.web.gates import Gate
from portal.web.limits import read_at_most

JSON = "application/json"
XML = "text/xml; charset=utf-8"
TEXT = "text/plain; charset=utf-8"
MAX_JSON_BYTES = 2 * 1024 * 1024


def require_service_network(environ: WSGIEnvironment, config: Settings) -> None:
    if UNKNOWN_ORIGIN in environ:
        raise NotAllowed("The request has forwarding headers that TRUSTED_PROXIES does not cover.")
    address = environ.get("REMOTE_ADDR", "")
    if not _is_within(address, config.service_networks):
        raise NotAllowed(f"The address {address} is not in SERVICE_NETWORKS.")


@lru_cache(maxsize=1024)
def _is_within(address: str, networks: tuple[IPv4Network | IPv6Network, ...]) -> bool:
    try:
        parsed = ip_address(address)
    except ValueError:
        return False
    if isinstance(parsed, IPv6Address):
        parsed = parsed.ipv4_mapped or parsed
    return any(parsed in network for network in networks)


def required(arguments: Mapping[str, str], *names: str) -> list[str]:
    values = [arguments.get(name, "") for name in names]
    if not all(values):
        missing = ", ".join(name for name in names if not arguments.get(name))
        raise Invalid(f"Missing from the query: {missing}.")
    return values


def wants_json() -> bool:
    if "json" not in request.environ.get("HTTP_ACCEPT", ""):
        return False
    return request.accept_mimetypes.best_match(("text/xml", "application/xml", JSON)) == JSON


def json_body() -> dict[str, Any]:
    """The request's JSON object, whatever content type the client gave it."""
    too_large = TooLarge(f"The body can have {MAX_JSON_BYTES >> 20} MB at most.")
    if (request.content_length or 0) > MAX_JSON_BYTES:
        raise too_large
    return json_object(read_at_most(request.stream, MAX_JSON_BYTES, too_large))


def json_object(body: bytes | bytearray) -> dict[str, Any]:
    document = read_json(body, "The body")
    if not isinstance(document, dict):
        raise Invalid("The body must be a JSON object.")
    return document


def json_reply(facts: object, status: int = 200) -> Response:
    return Response(json.dumps(facts), status, content_type=JSON)


def xml_reply(root: Element, status: int = 200) -> Response:
    indent(root)
    body = tostring(root, encoding="unicode", short_empty_elements=False)
    return Response(f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n', status, content_type=XML)


def plain_refusal(refusal: Refusal) -> Response:
    if wants_json():
        return json_reply({"error": refusal.message}, refusal.status)
    return Response(refusal.message + "\n", refusal.status, content_type=TEXT)


SERVERS = Gate(
    "service networks", lambda: require_service_network(request.environ, settings()), plain_refusal
)
ANY_CLIENT = Gate("all callers", lambda: None, plain_refusal)
