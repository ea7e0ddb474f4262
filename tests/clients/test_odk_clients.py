import subprocess
import urllib.request

import requests
from requests.auth import HTTPDigestAuth

from tests.harness import needs
from tests.harness.browser import PASSWORD


def test_real_http_clients_list_and_download_forms(portal, serve):
    curl = needs.program("curl")
    portal.add_form("a b+c/é")
    portal.grant(form="a b+c/é", user="mei")
    url = serve(portal.environment, "--no-worker").url

    # One nonce for all of these, counted up as a device does.
    device = requests.Session()
    device.auth = HTTPDigestAuth("mei@example.org", PASSWORD)
    [form] = device.get(f"{url}/formList", headers={"Accept": "application/json"}).json()["forms"]
    download = device.get(form["downloadUrl"])
    assert (download.status_code, download.history) == (200, [])
    head = device.head(f"{url}/formList", headers={"X-OpenRosa-Version": "1.0"})
    assert (head.status_code, len(head.raw.headers.getlist("Date"))) == (200, 1)

    doubled = [
        curl,
        "--silent",
        "--fail",
        "--digest",
        "--user",
        f"mei:{PASSWORD}",
        f"{url}//formList",
    ]
    assert b"<forms>" in subprocess.run(doubled, capture_output=True).stdout

    passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
    passwords.add_password(None, url, "mei", PASSWORD)
    opener = urllib.request.build_opener(urllib.request.HTTPDigestAuthHandler(passwords))
    assert opener.open(form["downloadUrl"]).read() == download.content

    for scheme in ("--basic", "--digest", "--anyauth"):
        command = [curl, "--silent", scheme, "--user", f"mei:{PASSWORD}", form["downloadUrl"]]
        assert subprocess.run(command, capture_output=True).stdout == download.content
