import os

import pytest

from tests.harness.samples import (
    ANN,
    ISS,
    SECRET,
    User,
    add_sample,
    made_up_bam,
    private_key,
    public_pem,
    put_file,
    token_user,
)

pytestmark = pytest.mark.filterwarnings("ignore::jwt.warnings.InsecureKeyLengthWarning")


@pytest.fixture
def admin(portal):
    """Their application has registered s1. Staff have registered `theirs`, for another one."""
    put_file(portal, "s1.bam", made_up_bam(20))
    add_sample(portal, "theirs")
    token_user(portal, name="other", iss="other").colleague("outsider")
    admin = token_user(portal).as_admin()
    assert send(admin, "PUT", samples=[{"name": "s1", "filename": "s1.bam"}]).status_code == 200
    return admin


def send(user, method, **body):
    return user.call(f"/{next(iter(body))}", method, json=body)


def pair(sample="s1", username=ANN):
    return {"sample": sample, "username": username}


def test_admin_registers_users_and_samples_and_attributes_them(portal, admin):
    bob = admin.but(name="bob")
    assert (
        send(admin, "PUT", users=[{"username": "bob"}, {"username": "Bob"}]).text
        == "Inserted 2 user(s)"
    )
    assert (bob.status(), admin.status()) == (403, 403)
    assert (
        send(admin, "PUT", users_samples=[pair(username="bob")]).text == "Inserted 1 user-sample(s)"
    )
    assert (bob.status(), admin.but(name="Bob").status()) == (200, 403)
    both = [pair(username="bob"), pair()]
    assert send(admin, "DELETE", users_samples=both).text == "Deleted 1 user-sample(s)"
    assert bob.status() == 403
    send(admin, "PUT", users_samples=both)
    assert send(admin, "DELETE", users=["bob"]).text == "Deleted 1 user(s)"
    assert bob.status() == 401
    send(admin, "PUT", users=[{"username": "bob"}])
    assert (bob.status(), admin.status()) == (403, 200)
    assert send(admin, "DELETE", samples=["s1"]).text == "Deleted 1 sample(s)"
    assert admin.status() == 403
    assert (portal.instance / "bam" / "s1.bam").exists()
    actors = {row["actor"] for row in portal.rows()["audit_entries"] if "grant" in row["event"]}
    assert actors == {admin.username}


NEW = {"name": "new", "filename": "new.bam"}


def test_batch_with_one_bad_entry_changes_nothing(portal, admin):
    admin.colleague("bob").given("s1")
    for method, body, status in [
        ("PUT", {"users": [{"username": "a"}, {"username": ANN}]}, 409),
        ("PUT", {"users": [{"username": "a"}, {"username": "a"}]}, 409),
        ("PUT", {"users": [{"username": "a"}, {"username": "o'neil"}]}, 400),
        ("PUT", {"users": [{"username": "a"}, "b"]}, 400),
        ("PUT", {"users": {"username": "a"}}, 400),
        ("PUT", {"users": [{"username": "a"}] * 5001}, 413),
        ("DELETE", {"users": ["bob", "nobody"]}, 404),
        ("DELETE", {"users": ["bob", "outsider"]}, 404),
        ("DELETE", {"users": ["bob", None]}, 400),
        ("PUT", {"samples": [NEW, {"name": "s1", "filename": "x.bam"}]}, 409),
        ("PUT", {"samples": [NEW, NEW]}, 409),
        ("PUT", {"samples": [NEW, {"name": "x"}]}, 400),
        ("PUT", {"samples": [NEW, {"name": "\0", "filename": "x.bam"}]}, 400),
        ("PUT", {"samples": [NEW, {"name": "x", "filename": "theirs.bam.bai"}]}, 400),
        ("PUT", {"samples": [NEW, {"name": "a//b", "filename": "x.bam"}]}, 400),
        ("DELETE", {"samples": ["s1", "nothing"]}, 404),
        ("DELETE", {"samples": ["s1", "theirs"]}, 404),
        ("PUT", {"users_samples": [pair(), pair(username="bob")]}, 409),
        ("PUT", {"users_samples": [pair(), pair("theirs")]}, 404),
        ("PUT", {"users_samples": [pair(), pair(username="outsider")]}, 404),
        ("PUT", {"users_samples": [pair(), {"sample": "s1"}]}, 400),
        ("DELETE", {"users_samples": [pair(username="bob"), pair("nothing")]}, 404),
    ]:
        with portal.unchanged():
            reply = send(admin, method, **body)
        assert reply.status_code == status, (body, reply.text)


@pytest.mark.parametrize("path", ["/apps", "/users", "/samples", "/users_samples"])
def test_management_needs_the_admin_flag_and_a_json_object(portal, admin, path):
    bob = admin.colleague("bob")
    with portal.unchanged():
        for method in ("PUT", "DELETE"):
            assert bob.call(path, method, json={}).status_code == 403
            assert admin.call(path, method, token="rubbish", json={}).status_code == 401
            for body in (b"{}", b"[]", b"{", b""):
                assert admin.call(path, method, data=body).status_code == 400


def test_file_of_a_sample_out_of_reach_cannot_be_registered_by_any_name(portal, admin):
    folder = portal.instance / "bam"
    (folder / "soft.bam").symlink_to("theirs.bam")
    os.link(folder / "theirs.bam", folder / "hard.bam")
    portal.load("samples", "name,filename\ncoming,coming.bam")
    for filename in (
        "theirs.bam",
        "./theirs.bam",
        "x/../theirs.bam",
        "soft.bam",
        "hard.bam",
        "coming.bam",
    ):
        assert (
            send(admin, "PUT", samples=[{"name": "mine", "filename": filename}]).status_code == 409
        )
    assert send(admin, "PUT", samples=[{"name": "mine", "filename": "s1.bam"}]).status_code == 200


def test_second_name_does_not_get_round_a_sample_that_is_switched_off(portal, admin):
    portal.browser("carl").get("/curate/samples").follow("s1").press("Switch off")
    assert send(admin, "PUT", samples=[{"name": "again", "filename": "s1.bam"}]).status_code == 409


def test_staff_open_a_sample_to_an_application_and_close_it(portal, admin):
    page = portal.browser("carl").get("/curate/samples").follow("theirs")
    page = page.press("Open to it", application="clinic")
    assert send(admin, "PUT", users_samples=[pair("theirs")]).status_code == 200
    page.press("Close to clinic")
    assert send(admin, "DELETE", samples=["theirs"]).status_code == 404


def test_added_application_picks_its_algorithm_and_has_no_users_and_no_samples(portal, admin):
    for iss, key, given, algorithm in (
        ("https://new.example/", private_key(), public_pem(), "RS256"),
        ("new example", "short", "short", "HS256"),
    ):
        added = admin.call("/apps", "PUT", json={"iss": iss, "key": given, "description": None})
        assert added.text == f"Inserted app '{iss}'"
        name = "new_example" if algorithm == "RS256" else "new_example_2"
        user = User(portal, name, iss, key, algorithm)
        assert user.status() == 401
        assert (
            send(user.colleague(ANN).as_admin(), "PUT", users_samples=[pair()]).status_code == 404
        )
    assert "new_example_2 has a weak key" in portal.try_command("check").output
    assert (
        "The administrators" in portal.browser("ada").get("/admin/applications").follow(name).text
    )
    with portal.unchanged():
        assert admin.call("/apps", "PUT", json={"iss": ISS, "key": SECRET}).status_code == 409
        confused = {"iss": "x", "key": public_pem(), "algorithm": "HS256"}
        assert admin.call("/apps", "PUT", json=confused).status_code == 400


def test_admin_deletes_only_their_own_application_or_one_that_it_added(portal, admin):
    admin.call("/apps", "PUT", json={"iss": "added", "key": SECRET})
    outsider = admin.but(application="other", iss="other").as_admin()
    with portal.unchanged():
        for user, iss in ((admin, "other"), (admin, "unknown"), (outsider, "added")):
            assert user.call("/apps", "DELETE", json={"iss": iss}).status_code == 404
    for iss in ("added", ISS):
        assert admin.call("/apps", "DELETE", json={"iss": iss}).text == f"Deleted app '{iss}'"
    assert admin.status() == 401
    assert portal.account(admin.username) is None
    assert "s1" in portal.command("export", "samples")
    assert outsider.call("/apps", "PUT", json={"iss": ISS, "key": SECRET}).status_code == 200


def test_admin_can_delete_themselves_among_others(portal, admin):
    admin.colleague("bob")
    assert send(admin, "DELETE", users=[ANN, "bob"]).status_code == 200
    assert portal.account("clinic.bob") is None
