import random
from datetime import UTC, datetime, timedelta
from itertools import product

import pytest

from portal.access import operations, principals, queries
from portal.support.errors import NotAllowed
from tests.harness.browser import PASSWORD

JSON = {"Accept": "application/json"}


def test_grant_and_membership_stop_at_their_instant_with_no_sweep(portal, later):
    portal.add_form()
    end = (datetime.now(UTC) + timedelta(hours=1)).isoformat()
    portal.grant(user="mei", expires=end)
    portal.load("memberships", f"group,username,expires\nteam,omar,{end}")
    portal.grant(group="team")
    later(minutes=59)
    assert portal.authorize("mei") == portal.authorize("omar") == 200
    later(minutes=1)
    assert portal.authorize("mei") == portal.authorize("omar") == 403
    assert portal.get("/formList", JSON, ("mei", PASSWORD)).json == {"forms": []}


def test_operation_itself_refuses_whoever_is_not_an_administrator(portal):
    portal.add_form()
    carl = portal.account("carl")
    with portal.unchanged(), portal.inside():
        kind = queries.kind_named("form")
        what = (
            queries.resource_named(kind, "survey"),
            kind.rights[0],
            principals.user_named("carl"),
        )
        with pytest.raises(NotAllowed):
            operations.grant(carl, *what)


@pytest.mark.parametrize("seed", range(3))
def test_authorize_and_form_list_agree_with_a_naive_model(portal, seed):
    chance = random.Random(seed)
    users, groups = ["mei", "omar", "wren"], ["red", "blue"]
    forms, rights = ["Survey", "survey", "x"], ["download", "submit", "retrieve"]
    ends = ["", "", "2020-01-01", "2999-01-01"]
    for form in forms:
        portal.add_form(form)
    joined = {pair: chance.choice(ends) for pair in product(groups, users) if chance.random() < 0.6}
    rows = [f"{group},{user},{end}" for (group, user), end in joined.items()]
    portal.load(
        "memberships", "\n".join(["group,username,expires", "red,ada,", "blue,ada,", *rows])
    )
    granted = {
        key: (chance.choice(ends), chance.random() < 0.2)
        for key in product(forms, rights, [*users, *groups, "everyone"])
        if chance.random() < 0.2
    }
    rows = [
        f"form,{form},{right},{f'{who},' if who in users else f',{who}'},{end},{off}"
        for (form, right, who), (end, off) in granted.items()
    ]
    portal.load("grants", "\n".join(["kind,resource,right,user,group,expires,suspended", *rows]))

    def may(user, form, right):
        holders = [user, "everyone"]
        holders += [g for (g, u), end in joined.items() if u == user and end != "2020-01-01"]
        terms = [granted[form, right, h] for h in holders if (form, right, h) in granted]
        return any(end != "2020-01-01" and not off for end, off in terms)

    answers = {question: may(*question) for question in product(users, forms, rights)}
    assert set(answers.values()) == {True, False}
    assert {question: portal.authorize(*question) == 200 for question in answers} == answers
    for user in users:
        listed = portal.get("/formList", JSON, (user, PASSWORD)).json["forms"]
        expected = [f for f in forms if may(user, f, "download") or may(user, f, "submit")]
        assert sorted(entry["formID"] for entry in listed) == expected


def test_setting_an_end_does_not_lift_a_suspension(portal):
    portal.add_form()
    portal.load("grants", "kind,resource,right,user,suspended\nform,survey,download,mei,yes")
    portal.grant(user="mei", expires="2999-01-01")
    assert portal.authorize("mei") == 403
