"""Absolute links. They come from BASE_URL, as a request's Host header can say anything."""

from flask import current_app

from portal.config import settings


def link_to(endpoint: str, **values: object) -> str:
    return settings().base_url + current_app.url_map.bind("").build(endpoint, values)
