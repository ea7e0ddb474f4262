from sqlalchemy import event

from portal.extensions import db
from tests.harness.browser import PASSWORD
from tests.harness.digest import digest_header


def test_form_left_open_overnight_comes_back_with_its_text(portal, later):
    page = portal.browser("mei").get("/groups/new")
    later(hours=14)
    with portal.unchanged():
        page = page.press("Create group", name="Night shift")
    assert "open for too long" in page.text
    assert page.value("name") == "Night shift"
    assert "The group is created" in page.press("Create group").text


def test_grid_left_open_overnight_keeps_its_ticks(portal, later):
    page = portal.browser("ada").get(portal.add_form() + "?q=mei")
    later(hours=14)
    page = page.tick("Download on Survey for mei").press("Save rights")
    assert portal.authorize("mei") == 403
    page.press("Save rights")
    assert portal.authorize("mei") == 200


def test_behind_a_proxy_every_link_redirect_cookie_and_mail_keeps_scheme_and_prefix(portal):
    portal.configure(BASE_URL="https://host.example/gateway/")
    form_path = portal.add_form()
    portal.grant(user="ada")
    page = portal.browser().get("/gateway/admin/accounts")
    assert page.url == "https://host.example/gateway/login?next=/gateway/admin/accounts"
    page = page.press("Sign in", username="ada", password=PASSWORD)
    assert page.response.history[0].location == "/gateway/admin/accounts"
    assert "Strict-Transport-Security" in page.response.headers
    cookies = page.response.history[0].headers.getlist("Set-Cookie")
    assert len(cookies) == 2
    assert all("Secure; HttpOnly; Path=/gateway;" in cookie for cookie in cookies)
    for each in (
        page,
        page.browser.get(f"/gateway{form_path}"),
        page.browser.get("/gateway/signup"),
    ):
        for attribute in ("href", "src", "action"):
            targets = [tag[attribute] for tag in each.html.select(f"[{attribute}]")]
            assert targets
            assert [t for t in targets if not t.startswith(("/gateway/", "#"))] == []

    portal.browser().post("/gateway/forgot-password", email="mei@example.org")
    assert portal.mail().link.startswith("https://host.example/gateway/reset-password?")
    # As from a proxy that strips the prefix.
    listed = portal.get("/formList", digest_header(portal, "ada", PASSWORD, "/gateway/formList"))
    assert "https://host.example/gateway/formXml?formId=survey" in listed.text


def test_links_in_mail_ignore_the_host_header(portal):
    page = portal.browser().get("http://evil.example/forgot-password")
    page.press("Send the mail", email="mei@example.org")
    assert portal.mail().link.startswith("http://127.0.0.1:8000/")


def test_every_page_says_who_is_signed_in_even_an_error(portal):
    for path, status in (("/", 200), ("/admin", 403), ("/nowhere", 404)):
        page = portal.browser("carl").get(path)
        assert (page.status, page.html.select_one(".who").text.split()[:2]) == (
            status,
            ["carl", "Curator"],
        )


def test_only_administrators_see_the_banner_about_mail(portal):
    assert portal.browser("ada").get("/").html.select(".banner")
    assert not portal.browser("carl").get("/").html.select(".banner")
    portal.configure(MAIL_SERVER="127.0.0.1")
    assert not portal.browser("ada").get("/").html.select(".banner")


def test_oversized_request_is_refused_with_the_limit(portal):
    page = portal.browser("mei").post("/account", institution="x" * 11_500_000)
    assert (page.status, "10 MB" in page.text) == (413, True)


def test_list_pages_make_as_many_queries_for_thirty_rows_as_for_one(portal):
    def fill(numbers):
        for what, header, row in (
            ("users", "username,email", "u{0},u{0}@example.org"),
            ("forms", "id,title,url", "f{0},F,https://example.org/{0}"),
            ("memberships", "group,username", "g{0},ada\ng0,u{0}"),
            ("grants", "kind,resource,right,user", "form,f0,submit,u{0}\nform,f{0},submit,ada"),
        ):
            portal.load(what, "\n".join([header, *map(row.format, numbers)]))

    def count_queries():
        statements = []

        def note(*arguments):
            statements.append(arguments[2])

        event.listen(engine, "before_cursor_execute", note)
        counts = {}
        for path in paths:
            statements.clear()
            assert ada.get(path, auth=("ada", PASSWORD)).status == 200
            counts[path] = len(statements)
        event.remove(engine, "before_cursor_execute", note)
        return counts

    fill([0])
    ada = portal.browser("ada")
    with portal.inside():
        engine = db.engine
    paths = [
        "/admin/accounts",
        "/admin/groups",
        "/admin/forms",
        "/admin/audit",
        "/groups",
        "/forms",
    ]
    paths += ["/pis", "/formList", portal.form_path("f0"), portal.group_path("g0")]
    paths += [f"/admin/rights/form/holders/{portal.account('ada').id}"]
    count_queries()
    few = count_queries()
    fill(range(1, 30))
    assert count_queries() == few
