import time
from datetime import timedelta

import jwt
import pytest
from sqlalchemy import update

from portal.accounts import second_factor
from portal.extensions import db
from portal.models import Account
from portal.support.crypto import hash_token
from portal.support.limits import Limit
from tests.harness.api import add_second_factor
from tests.harness.browser import PASSWORD
from tests.harness.samples import ANN, ISS, SECRET, add_sample, token_user

pytestmark = pytest.mark.one_database


def test_password_made_of_the_persons_or_the_sites_names_is_refused(portal):
    portal.configure(SITE_NAME="Vrbovsko Genomics", BASE_URL="http://kestrelwharf.example")
    mei = portal.browser("mei")
    mei.post("/account", first_name="Meixiu", last_name="Oyelaran", institution="Tromvik Institute")

    def choose(password):
        twice = {"new_password": password, "confirm_password": password}
        return mei.post("/account/password", current_password=PASSWORD, **twice)

    for weak in ("VrbovskoGenomics1", "kestrelwharf!", "meixiu-oyelaran", "Tr0mvik Institute"):
        assert choose(weak).error("new_password"), weak
    assert "is changed" in choose("tromvik gulls at low tide " + "and " * 10).text


def test_recovery_codes_are_too_long_to_find_from_their_hashes_and_short_ones_still_work(portal):
    _, codes = add_second_factor(portal.browser("mei"))
    assert 23 ** len(codes[0].replace("-", "")) > 2**112
    with portal.inside():
        db.session.execute(update(Account).values(recovery_hashes=hash_token("abcd" * 4)))
    page = portal.browser().sign_in("mei").press("Continue", code="abcd-abcd-abcd-abcd")
    assert page.browser.signed_in_as() == "mei"


def test_resetting_the_password_again_and_again_buys_no_more_codes(portal, monkeypatch):
    monkeypatch.setattr(second_factor, "TRIES_UNDER_ALL_PASSWORDS", Limit("x", 3, timedelta(1)))
    add_second_factor(portal.browser("mei"))
    portal.mails()
    statuses = []
    for password in ("meadow violin thunder", "copper otter saddle"):
        thief = portal.browser()
        thief.post("/forgot-password", email="mei@example.org")
        page = thief.get(portal.mails()[-1].link)
        page.press("Set the password", new_password=password, confirm_password=password)
        page = thief.sign_in("mei", password)
        statuses += [page.press("Continue", code="abc").status for _ in range(2)]
        assert thief.signed_in_as() is None
    assert statuses == [400, 400, 400, 429]


def test_issuers_notice_of_a_sign_out_is_no_token_for_access(portal):
    add_sample(portal)
    token_user(portal).given("s1")

    def status(kind):
        claims = {"iss": ISS, "name": ANN, "exp": time.time() + 600}
        token = jwt.encode(claims, SECRET, headers={"typ": kind})
        return portal.get("/bam-server/bam/range/s1", token=token).status_code

    assert [status(kind) for kind in ("JWT", "at+jwt", None, 5)] == [200] * 4
    assert [status(kind) for kind in ("logout+jwt", "application/SecEvent+JWT")] == [401] * 2
