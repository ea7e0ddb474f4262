"""Looks at pages in Chromium, on a desktop in the light and on a phone in the dark."""

import os
from pathlib import Path
from urllib.parse import urlsplit

from tests.harness import needs

SCREENS = {
    "desktop-light": ({"width": 1200, "height": 800}, "light"),
    # The narrowest that WCAG asks for.
    "phone-dark": ({"width": 320, "height": 640}, "dark"),
}
WCAG = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]
FIND_FAULTS = """async (tags) => {
  const options = {runOnly: tags, resultTypes: ["violations"], preload: false};
  const faults = (await axe.run(options)).violations.flatMap(({id, nodes}) =>
    nodes.slice(0, 3).map((node) => `${id}: ${node.html.slice(0, 150)} ${node.failureSummary}`));
  const leak = document.body.textContent.match(/<Macro '|<bound method| object at 0x|\\{\\{/);
  if (leak) faults.push(`a template's insides show: ${leak[0]}`);
  // A row of numbers or a tree has two dimensions, and may scroll in a box of its own.
  for (const box of document.querySelectorAll("html, .table-responsive:not(:has(.preview))")) {
    const more = box.scrollWidth - box.clientWidth;
    if (more > 0) faults.push(`${box.className || "the page"} scrolls sideways by ${more} px`);
  }
  return faults;
}"""
REPORT_POLICY = """addEventListener("securitypolicyviolation", (event) =>
  console.error(`The content security policy refused ${event.blockedURI}`));"""


def script_sources(policy):
    directives = {name: values for name, *values in map(str.split, policy.split(";"))}
    names = [name for name in directives if name.startswith("script-src")]
    sources = [directives.get("script-src", directives.get("default-src", ["*"]))]
    return {each for values in sources + [directives[name] for name in names] for each in values}


class Inspector:
    """One window. It gathers all faults, so that one run shows them all."""

    def __init__(self, chromium, url, url_map):
        self.faults, self.seen = [], set()
        self._routes, self._complaints = url_map.bind(""), []
        self._screen = None
        self._screenshots = os.environ.get("PORTAL_TEST_SCREENSHOTS")
        # With no motion, colours change with the scheme at once.
        self._context = chromium.new_context(base_url=url, reduced_motion="reduce")
        self._context.add_init_script(path=needs.browser_library("axe-core/axe.min.js"))
        self._context.add_init_script(REPORT_POLICY)
        self.page = self._context.new_page()
        self.page.on("console", self._note_message)
        self.page.on("pageerror", lambda error: self._complaints.append(error.message))
        self.page.on("requestfailed", self._note_failure)
        self.page.on("response", self._note_response)

    def _note_message(self, message):
        # Chromium reports a page's own status too, which `check` compares with the expected one.
        is_status = "the server responded with a status" in message.text
        if message.type in {"error", "warning"} and not is_status:
            self._complaints.append(message.text)

    def _note_failure(self, request):
        # Leaving a page ends what it was still fetching.
        if request.failure != "net::ERR_ABORTED":
            self._complaints.append(f"{request.url}: {request.failure}")

    def _note_response(self, response):
        if response.request.is_navigation_request():
            self._response = response
        elif response.status >= 400:
            self._complaints.append(f"{response.url}: {response.status}")

    def become(self, browser):
        """Take over the session of a `Browser`."""
        self._context.clear_cookies()
        name = browser.client.application.config["SESSION_COOKIE_NAME"]
        if cookie := browser.client.get_cookie(name, domain="127.0.0.1"):
            session = {"name": name, "value": cookie.value, "domain": "127.0.0.1", "path": "/"}
            self._context.add_cookies([session])

    def use(self, screen):
        if screen != self._screen:
            self._screen, (size, scheme) = screen, SCREENS[screen]
            self.page.set_viewport_size(size)
            self.page.emulate_media(color_scheme=scheme)

    def check_menu(self, label, status=200):
        """Of a phone. The keyboard opens it."""
        self.use("phone-dark")
        self.page.get_by_role("button", name=label).first.press("Enter")
        assert self.page.locator(":popover-open a").first.is_visible()
        self.check(label.lower().replace(" ", "-"), status, screens=["phone-dark"])

    def go(self, path):
        self.page.goto(path)
        return self

    def press(self, label, /, **fields):
        for name, value in fields.items():
            field = self.page.locator(f"main [name='{name}']")
            if isinstance(value, bytes):
                field.set_input_files({"name": "a.csv", "mimeType": "text/csv", "buffer": value})
            else:
                field.fill(value)
        with self.page.expect_navigation():
            self.page.get_by_role("button", name=label, exact=True).press("Enter")
        return self

    def check(self, state="", status=200, showing=None, screens=SCREENS):
        """Inspect the page that is open. With no `state`, that counts as its route's visit."""
        path = urlsplit(self.page.url).path
        name = state or self._routes.match(path)[0]
        self.seen.add(name)
        faults = []
        if self._response.status != status:
            faults.append(f"the status is {self._response.status}")
        if showing and showing not in self.page.inner_text("main"):
            faults.append(f"it does not show {showing!r}")
        policy = self._response.headers.get("content-security-policy", "default-src *")
        if script_sources(policy) != {"'self'"}:
            faults.append(f"scripts are not only from the portal's files: {policy}")
        # Changing the screen takes time, so the one that is in use goes first.
        for screen in sorted(screens, key=lambda each: each != self._screen):
            self.use(screen)
            faults += [f"{screen}: {each}" for each in self.page.evaluate(FIND_FAULTS, WCAG)]
            if self._screenshots:
                file = Path(self._screenshots, screen, f"{name}.png")
                self.page.screenshot(path=file, full_page=True, caret="initial")
        self.faults += [f"{name} ({path}): {each}" for each in faults + self._complaints]
        self._complaints.clear()
        return self
