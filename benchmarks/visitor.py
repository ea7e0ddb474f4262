"""Someone who is signed in to the pages."""

import re
from http.cookiejar import CookieJar
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, build_opener

PASSWORD = "lantern quiet harbour"


class Visitor:
    def __init__(self, port: int, username: str) -> None:
        self._site, self._cookies = f"http://127.0.0.1:{port}", CookieJar()
        self._browser = build_opener(HTTPCookieProcessor(self._cookies))
        self.send("/login", username=username, password=PASSWORD)

    @property
    def cookie(self) -> tuple[str, str]:
        return "Cookie", "; ".join(f"{each.name}={each.value}" for each in self._cookies)

    def read(self, path: str, body: bytes | None = None) -> str:
        return str(self._browser.open(self._site + path, body).read().decode())

    def send(self, path: str, **fields: str) -> str:
        [token, *_] = re.findall(r'name="csrf_token" value="([^"]+)"', self.read(path))
        return self.read(path, urlencode({"csrf_token": token, **fields}).encode())
