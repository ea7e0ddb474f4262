"""samtools and the htsget client, against a running portal."""

import io
import socket
from contextlib import ExitStack

import htsget
import pytest
import requests

from tests.harness.portal import REALM, user_id
from tests.harness.samples import Judge, add_real_sample, add_sample, samtools, token_user

REGIONS = {"test1": ("chr1", 761997, 762200), "na12878-chrM": ("chrM", 60, 70)}


@pytest.mark.one_database
def test_samtools_and_htsget_read_regions_over_http(portal, serve, tmp_path):
    ann, server = token_user(portal), serve(portal.environment, "--no-worker")
    for name, (reference, first, last) in REGIONS.items():
        judge = Judge(tmp_path, add_real_sample(portal, name).read_bytes())
        region, token = f"{reference}:{first}-{last}", ann.given(name).token()
        expected = judge.reads(region)
        assert len(expected) > 400
        for ending in (".bam", ""):
            url = f"{server.url}/bam-server/bam/range/{name}{ending}?token={token}"
            # samtools keeps the index that it fetched in its working folder.
            assert samtools("view", url, region, cwd=tmp_path) == expected
        url = f"{server.url}/bam-server/bam/samtools/{name}?token={token}&region={region}"
        assert samtools("view", url) == expected

        url, place = f"{server.url}/htsget/reads/{name}", {"start": first - 1, "end": last}
        fetched = io.BytesIO()
        htsget.get(
            url, fetched, reference_name=reference, bearer_token=token, max_retries=0, **place
        )
        assert Judge(tmp_path, fetched.getvalue()).reads(region) == expected
        assert samtools("view", f"{url}?token={token}") == judge.reads()
    assert token not in server.output


def test_stalled_downloads_hold_no_connection_that_others_need(portal, serve):
    with add_sample(portal).open("ab") as file:
        file.truncate(1 << 30)
    portal.add_form()
    portal.grant(user="mei")
    token, server = token_user(portal).given("s1").token(), serve(portal.environment, "--no-worker")
    with ExitStack() as stalled:
        for _ in range(50):
            client = stalled.enter_context(socket.create_connection(("127.0.0.1", server.port), 30))
            client.sendall(
                f"GET /bam-server/bam/range/s1?token={token} HTTP/1.1\r\nHost: a\r\n\r\n".encode()
            )
            assert client.recv(12) == b"HTTP/1.1 200"
        question = {
            "odkId": "survey",
            "userId": user_id("mei"),
            "realm": REALM,
            "right": "download",
        }
        assert requests.get(f"{server.url}/authorize", question, timeout=30).status_code == 200
        assert requests.get(f"{server.url}/healthz", timeout=30).status_code == 200
