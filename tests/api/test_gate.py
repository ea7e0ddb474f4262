import re

import pytest
import requests

from tests.harness import needs
from tests.harness.browser import PASSWORD
from tests.harness.servers import CHECKOUT, Process, free_port

GATE = "/api/v1/gate?kind=site&resource=reports&right=read"


@pytest.fixture
def reports(portal):
    portal.command("kind", "add", "site", "read")
    portal.load("resources", "kind,key\nsite,reports")
    portal.load("memberships", "group,username\nÉquipe 2,mei")
    portal.command("grant", "site", "reports", "read", "--group", "Équipe 2")


def test_gate_answers_for_a_session_or_a_password(portal, reports):
    for reply in (
        portal.browser("mei").get(GATE).response,
        portal.get(GATE, auth=("mei", PASSWORD)),
    ):
        assert (reply.status_code, reply.headers["Remote-User"]) == (200, "mei")
        assert reply.headers["Remote-Groups"] == "everyone,%C3%89quipe 2"
    refusals = [
        portal.get(GATE),
        portal.get(GATE, auth=("mei", "wrong")),
        portal.browser("ada").get(GATE).response,
        portal.browser("mei").get(f"{GATE}s").response,
        portal.get("/api/v1/gate?kind=site"),
    ]
    assert [reply.status_code for reply in refusals] == [401, 401, 403, 403, 400]
    assert not any("Remote-User" in reply.headers for reply in refusals)
    assert {portal.get(GATE, auth=("omar", "x")).status_code for _ in range(12)} == {401, 403}


@pytest.mark.one_database
def test_nginx_protects_a_page_with_the_configuration_in_the_docs(portal, reports, serve, tmp_path):
    program, port = needs.program("nginx", "/usr/sbin/nginx"), free_port()
    site = f"http://127.0.0.1:{port}"
    settings = {"PORTAL_BASE_URL": site, "PORTAL_TRUSTED_PROXIES": "1"}
    server = serve(portal.environment | settings, "--no-worker")
    [locations] = re.findall(
        r"```nginx\n(.*?)```", (CHECKOUT / "docs/api.md").read_text(), re.DOTALL
    )
    locations = locations.replace("http://127.0.0.1:8000", server.url).replace(
        "/srv", str(tmp_path)
    )
    (tmp_path / "reports").mkdir()
    (tmp_path / "reports/index.html").write_text("the figures")
    folders = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (tmp_path / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {tmp_path}/pid; events {{}} http {{ access_log off;"
        + "".join(f"{name}_temp_path {tmp_path}/{name};" for name in folders)
        + f"server {{ listen 127.0.0.1:{port}; {locations} }} }}"
    )
    nginx = Process([program, "-e", "stderr", "-c", tmp_path / "nginx.conf"])
    try:
        nginx.wait_until_listening(port)
        browser, page = requests.Session(), f"{site}/reports/"
        login = browser.get(page)
        assert login.url == f"{site}/login?next=/reports/"
        token = re.search(r'name="csrf_token" value="([^"]+)"', login.text)[1]
        fields = {"csrf_token": token, "username": "mei", "password": PASSWORD}
        assert browser.post(login.url, fields).text == "the figures"
        assert requests.get(page, auth=("mei", PASSWORD)).text == "the figures"
        assert requests.get(page, auth=("mei", "wrong")).status_code == 401
        assert requests.get(page, auth=("omar", PASSWORD)).status_code == 403
        portal.command("revoke", "site", "reports", "read", "--group", "Équipe 2")
        assert browser.get(page).status_code == 403
        server.stop()
        assert requests.get(page, auth=("mei", PASSWORD)).status_code == 500
    finally:
        nginx.stop()
