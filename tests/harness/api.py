"""A service with a token, and a person with an authenticator."""

import base64
import hmac
import struct
import time
from itertools import count

from tests.harness.browser import PASSWORD

_numbers = count()


class Service:
    def __init__(self, portal, *scopes):
        self.portal, self.name = portal, f"service {next(_numbers)}"
        scopes = scopes or ("decide", "read", "write")
        self.token = portal.command("token", "add", self.name, "--scope", *scopes).strip()

    def send(self, method, path, body=None, headers=(), **options):
        headers = {"Authorization": f"Bearer {self.token}", **dict(headers)}
        if body is not None:
            options["json"] = body
        return self.portal.app.test_client().open(path, method=method, headers=headers, **options)

    def call(self, method, path, body=None, /, **query):
        """The management API's reply to a call that must succeed."""
        response = self.send(method, f"/api/v1{path}", body, query_string=query)
        assert response.status_code < 300, response.text
        return response.json if response.data else None

    def get(self, path, **query):
        return self.call("GET", path, **query)

    def every(self, path, **query):
        page = self.get(path, **query)
        later = self.every(path, **query | {"cursor": page["next"]}) if page["next"] else []
        return page["items"] + later

    def ask(self, endpoint, body):
        response = self.send("POST", f"/access/v1/{endpoint}", body)
        assert (response.status_code, response.content_type) == (200, "application/json")
        return response.json


def question(user, right, kind, key):
    return {
        "subject": {"type": "user", "id": user},
        "action": {"name": right},
        "resource": {"type": kind, "id": key},
    }


def code_of(secret, steps_ahead=0):
    """Written from RFC 6238, apart from the library that the portal uses."""
    step = struct.pack(">Q", int(time.time()) // 30 + steps_ahead)
    digest = hmac.digest(base64.b32decode(secret.replace(" ", "")), step, "sha1")
    [number] = struct.unpack_from(">I", digest, digest[-1] & 15)
    return f"{(number & 0x7FFFFFFF) % 10**6:06}"


def add_second_factor(browser, password=PASSWORD):
    """Returns the secret and the recovery codes."""
    page = browser.get("/account/second-factor")
    secret = page.html.find(id="secret").text
    added = page.press("Turn it on", code=code_of(secret), current_password=password)
    return secret, added.html.find(id="codes").text.split()


def add_device_password(browser, name="tablet", password=PASSWORD):
    page = browser.get("/account/security").follow("Add a device password")
    return page.press("Add", name=name, current_password=password).html.find(id="password").text
