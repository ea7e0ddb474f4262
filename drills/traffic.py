"""Clients that use the portal over HTTP, and a record of what it told them."""

import html
import re
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from ipaddress import IPv4Address
from itertools import count
from random import Random
from typing import Any, NamedTuple

import requests
from urllib3 import encode_multipart_formdata

from drills.installation import FORM, HOLDER, OUTSIDER, PASSWORD, REALM, TOOL, Installation
from drills.rig import CannotGoOn, wait_for

# A request that takes longer has hung.
TIMEOUT_SECONDS = 45
CUT_OFF, HUNG = 0, -1
PIECE = 64 * 1024


class Failure(NamedTuple):
    action: str
    status: int
    words: str

    def __str__(self) -> str:
        return f"{self.action}: {self.status if self.status > 0 else 'no answer,'} {self.words}"


class NotAcknowledged(Exception):
    pass


def content_of(name: str, seed: int) -> bytes:
    """One in four is a table, which a child of the web process reads."""
    chance = Random(f"{seed} {name}")
    if chance.random() < 0.25:
        rows = (f"g{n}\t{chance.random()}\t{chance.random()}\n" for n in range(2000))
        return "".join(["gene\ta\tb\n", *rows]).encode()
    return b"\x89PNG\r\n\x1a\n" + chance.randbytes(chance.randrange(2000, 400_000))


def user_id(name: str) -> str:
    return f"mailto:{name}@example.org"


class _SlowBody:
    """As over a real network, so that a fault can meet an upload half way."""

    def __init__(self, body: bytes) -> None:
        self._body = body

    def __len__(self) -> int:
        return len(self._body)

    def __iter__(self) -> Iterator[bytes]:
        for start in range(0, len(self._body), PIECE):
            yield self._body[start : start + PIECE]
            time.sleep(0.03)


class Login(NamedTuple):
    cookies: dict[str, str]
    csrf_token: str


class Traffic:
    def __init__(self, site: Installation, seed: int) -> None:
        self.site, self.seed = site, seed
        self.accounts: set[str] = set()
        self.files: set[str] = set()
        self.jobs: set[str] = set()
        # Whether each holder must have the right. None while a change is unanswered.
        self.rights: dict[str, bool | None] = {}
        self.wrong_decisions: list[str] = []
        self.failures: list[Failure] = []
        # The action and the seconds of every request, and the name of every action that worked.
        self.requests: list[tuple[str, float]] = []
        self.completed: list[str] = []
        self._numbers, self._thread = count(1), threading.local()
        try:
            self.logins = {name: self.sign_in(name, PASSWORD) for name in (HOLDER, OUTSIDER)}
        except NotAcknowledged:
            raise CannotGoOn(str(self.failures[-1])) from None

    def call(
        self, action: str, path: str, expected: Sequence[int], method: str = "GET", **how: Any
    ) -> requests.Response:
        if not hasattr(self._thread, "session"):
            self._thread.session = requests.Session()
            self._thread.session.trust_env = False
        session: requests.Session = self._thread.session
        session.cookies.clear()
        started = time.monotonic()
        try:
            response = session.request(
                method, self.site.url + path, timeout=TIMEOUT_SECONDS, allow_redirects=False, **how
            )
        except requests.RequestException as error:
            has_hung = time.monotonic() - started >= TIMEOUT_SECONDS
            failure = Failure(action, HUNG if has_hung else CUT_OFF, type(error).__name__)
        else:
            if response.status_code in expected:
                return response
            failure = Failure(action, response.status_code, _words_of(response))
        finally:
            self.requests.append((action, time.monotonic() - started))
        self.failures.append(failure)
        raise NotAcknowledged

    def _form(self, action: str, path: str, cookies: dict[str, str]) -> Login:
        page = self.call(action, path, [200], cookies=cookies)
        [token, *_] = re.findall(r'name="csrf_token"[^>]* value="([^"]+)"', page.text)
        return Login(cookies | _cookies_of(page), token)

    def _post_form(self, action: str, path: str, **fields: str) -> requests.Response:
        cookies, token = self._form(action, path, {})
        address = {"X-Forwarded-For": str(IPv4Address("198.18.0.0") + next(self._numbers))}
        fields["csrf_token"] = token
        return self.call(action, path, [302], "POST", data=fields, cookies=cookies, headers=address)

    def sign_in(self, username: str, password: str) -> Login:
        reply = self._post_form("sign-in", "/login", username=username, password=password)
        return self._form("sign-in", "/account/password", _cookies_of(reply))

    def _send_file(self, action: str, path: str, part: str, name: str, **fields: str) -> None:
        cookies, token = self.logins[HOLDER]
        body, kind = encode_multipart_formdata(
            {"csrf_token": token, **fields, part: (name, content_of(name, self.seed))}
        )
        headers = {"Content-Type": kind}
        self.call(
            action, path, [302], "POST", data=_SlowBody(body), cookies=cookies, headers=headers
        )

    @property
    def _bearer(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.site.token}"}

    def sign_up(self) -> None:
        name = f"visitor{next(self._numbers)}"
        self._post_form("sign-up", "/signup", username=name, email=f"{name}@example.org")
        self.accounts.add(name)

    def grant(self) -> None:
        """One in three is revoked again."""
        number = next(self._numbers)
        name = f"holder{number}"
        terms = {"kind": "form", "resource": FORM, "right": "download", "user": user_id(name)}
        self.rights[name] = None
        made = self.call("grant", "/api/v1/grants", [200], "POST", json=terms, headers=self._bearer)
        if number % 3 == 0:
            path = f"/api/v1/grants/{made.json()['id']}"
            self.call("revocation", path, [204], "DELETE", headers=self._bearer)
        self.rights[name] = number % 3 != 0

    def upload(self) -> None:
        name = f"file{next(self._numbers)}"
        self._send_file("upload", "/files/upload", "file", name)
        self.files.add(name)

    def submit_job(self) -> None:
        name = f"job{next(self._numbers)}"
        metadata = {"clientJobId": name, "clientJobName": name, "statusEmail": "true"}
        fields = {f"metadata.{key}": value for key, value in metadata.items()}
        self._send_file("job", f"/jobs/new/{TOOL}", "input.infile", name, **fields)
        self.jobs.add(name)

    def browse(self) -> None:
        for path in ("/files", "/jobs"):
            self.call("page", path, [200], cookies=self.logins[HOLDER].cookies)

    def by_authorize(self, name: str) -> bool:
        question = {"odkId": FORM, "userId": user_id(name), "realm": REALM, "right": "download"}
        return self.call("/authorize", "/authorize", [200, 403], params=question).ok

    def by_authzen(self, name: str) -> bool:
        question = {
            "subject": {"type": "user", "id": name},
            "action": {"name": "download"},
            "resource": {"type": "form", "id": FORM},
        }
        path = "/access/v1/evaluation"
        reply = self.call("AuthZEN", path, [200], "POST", json=question, headers=self._bearer)
        return bool(reply.json()["decision"])

    def by_gate(self, name: str) -> bool:
        path = f"/api/v1/gate?kind=form&resource={FORM}&right=download"
        return self.call("gate", path, [200, 403], cookies=self.logins[name].cookies).ok

    def ask(self) -> None:
        """At every door, for someone with the right and someone without."""
        answered = 0
        doors = (self.by_authorize, self.by_authzen, self.by_gate)
        for door in doors:
            for name in (HOLDER, OUTSIDER):
                with suppress(NotAcknowledged):
                    if door(name) != (name == HOLDER):
                        self.wrong_decisions.append(f"{name}, {door.__name__}")
                    answered += 1
        if answered < 2 * len(doors):
            raise NotAcknowledged

    @contextmanager
    def flowing(self, clients: Sequence["Client"]) -> Iterator[None]:
        stopping = threading.Event()

        def keep_going(client: Client, chance: Random) -> None:
            while not stopping.wait(chance.uniform(0, 2 * client.pause)):
                [action] = chance.choices(list(client.mix), list(client.mix.values()))
                with suppress(NotAcknowledged):
                    action(self)
                    self.completed.append(action.__name__)

        with ThreadPoolExecutor(len(clients)) as pool:
            running = [
                pool.submit(keep_going, client, Random(f"{self.seed} {number}"))
                for number, client in enumerate(clients)
            ]
            try:
                yield
            finally:
                stopping.set()
        for each in running:
            each.result()

    def wait_until_all_works(self) -> None:
        """Until, from now on, every action of `STEADY` has worked, and a mail has come."""
        start, deliveries = len(self.completed), self.site.mail.deliveries
        actions = {action.__name__ for client in STEADY for action in client.mix}
        wait_for(lambda: actions <= set(self.completed[start:]), "every kind of request to work")
        wait_for(lambda: self.site.mail.deliveries > deliveries, "a mail")

    def statuses(self) -> str:
        counts = Counter(each.status if each.status > 0 else "no answer" for each in self.failures)
        return ", ".join(f"{n:,} got {status}" for status, n in counts.items()) or "none failed"


class Client(NamedTuple):
    # The weight of each action, and the mean of the seconds between two.
    mix: dict[Callable[[Traffic], None], float]
    pause: float


STEADY = [
    Client({Traffic.sign_up: 1}, 0.4),
    Client({Traffic.grant: 1}, 0.1),
    Client({Traffic.upload: 1}, 0.2),
    Client({Traffic.submit_job: 1}, 0.6),
    Client({Traffic.ask: 1}, 0.2),
]


def _cookies_of(response: requests.Response) -> dict[str, str]:
    return {each.name: each.value or "" for each in response.cookies}


def _words_of(response: requests.Response) -> str:
    if "json" in response.headers.get("Content-Type", ""):
        return str(response.json().get("detail"))
    page = re.search(r"<main.*", response.text, re.DOTALL)
    text = re.sub(r"<[^>]*>", " ", page[0] if page else response.text)
    return " ".join(html.unescape(text).split())[:240]
