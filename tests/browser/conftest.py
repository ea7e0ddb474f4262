import pytest
from playwright.sync_api import sync_playwright

from tests.harness import needs
from tests.harness.browser import PASSWORD


@pytest.fixture
def chromium():
    executable = needs.program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=["--disable-quic"])
        yield browser
        browser.close()


@pytest.fixture
def visit(chromium):
    """`visit(url, "ada")` opens a window of its own in Chromium, signed in."""
    complaints = []

    def note(message):
        if message.type in {"error", "warning"}:
            complaints.append(message.text)

    def open_window(url, username=None, **options):
        page = chromium.new_context(base_url=url, **options).new_page()
        page.on("console", note)
        page.on("pageerror", lambda error: complaints.append(error.message))
        page.goto("/login" if username else "/")
        if username:
            page.get_by_label("Username").fill(username)
            page.get_by_label("Password").fill(PASSWORD)
            page.get_by_role("button", name="Sign in").click()
            page.get_by_role("button", name="Sign out").wait_for()
        return page

    yield open_window
    assert complaints == []
