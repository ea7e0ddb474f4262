"""The limits on asking for membership and on changing one's address."""

from dataclasses import replace

import pytest

from portal.accounts import addresses, member_requests
from tests.harness.browser import PASSWORD

pytestmark = pytest.mark.one_database


def test_one_address_can_ask_for_only_so_many_member_accounts(portal, later, monkeypatch):
    def ask(name, address="192.0.2.1"):
        asked = {"name": name, "institution": "C", "pi": "D", "reason": "E"}
        browser = portal.browser(address=address)
        return browser.post("/request-membership", email=f"{name}@example.org", **asked)

    limit = member_requests.REQUESTS_FROM_ADDRESS
    assert limit.most >= 60, "a classroom"
    monkeypatch.setattr(member_requests, "REQUESTS_FROM_ADDRESS", replace(limit, most=2))
    assert [ask(name).status for name in "ab"] == [200, 200]
    with portal.unchanged():
        refused = ask("c")
    assert (refused.status, refused.value("name")) == (429, "c")
    assert ask("c", address="192.0.2.2").status == 200
    later(minutes=61)
    assert ask("d").status == 200


def test_account_can_ask_for_only_so_many_new_addresses(portal, later):
    def ask(browser, number):
        fields = {"email": f"new{number}@example.org", "current_password": PASSWORD}
        return browser.post("/account/email", **fields).status

    wren, most = portal.browser("wren"), addresses.CHANGES.most
    assert [ask(wren, number) for number in range(most + 1)] == [200] * most + [429]
    assert len(portal.mails()) == most
    assert ask(portal.browser("jay"), most) == 200
    later(minutes=61)
    assert ask(wren, most) == 200
