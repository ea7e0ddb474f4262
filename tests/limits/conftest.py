"""One portal for these tests, whose processes have little memory."""

import json
import re

import pytest
import requests

from tests.harness import live
from tests.harness.api import Service
from tests.harness.browser import PASSWORD
from tests.harness.portal import Portal
from tests.harness.samples import token_user
from tests.harness.servers import LivePortal

MEMORY_MB = 400
CAPPED = (
    "-c",
    f"import resource, runpy; resource.setrlimit(resource.RLIMIT_DATA, ({MEMORY_MB} << 20,) * 2); "
    "runpy.run_module('portal', run_name='__main__', alter_sys=True)",
)


class Capped:
    def __init__(self, portal):
        self.portal = portal
        portal.add_user("ada", "administrator")
        portal.add_user("mei")
        portal.add_form()
        self.api_token, self.bam_admin = Service(portal).token, token_user(portal).as_admin()
        self.server = LivePortal(portal.environment, "--no-worker", program=(*CAPPED, "serve"))
        self.url = self.server.url

    def sign_in(self):
        self.ada, self.visitor = requests.Session(), requests.Session()
        self.post("/login", username="ada", password=PASSWORD)

    def csrf_token(self, session):
        return live.csrf_token(session, f"{self.url}/login")

    def post(self, path, file=None, session=None, **fields):
        session = session or self.ada
        fields["csrf_token"] = self.csrf_token(session)
        return session.post(self.url + path, fields, files=file and {"file": ("upload", file)})

    def send_json(self, route, body):
        method, path = route.split()
        token = self.bam_admin.token() if path.startswith("/bam") else self.api_token
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        body = json.dumps(body) if isinstance(body, dict) else body
        return requests.request(method, self.url + path, data=body, headers=headers)

    def run(self, *arguments, **how):
        return live.run(self.portal.environment, *arguments, program=CAPPED, **how)


@pytest.fixture(scope="session")
def _capped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("capped")
    capped = Capped(Portal(folder, f"sqlite:///{folder}/portal.db"))
    try:
        capped.sign_in()
        yield capped
    finally:
        capped.server.stop()
        capped.portal.close()


@pytest.fixture
def capped(_capped):
    """Afterwards it must still answer, and have logged no fault."""
    before = len(_capped.server.output)
    yield _capped
    assert requests.get(f"{_capped.url}/healthz").status_code == 200
    logged = _capped.server.output[before:]
    assert not re.search("Traceback|ERROR|memory", logged), logged
