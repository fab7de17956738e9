"""The portal's three cookies, all set in the same safe way."""

from typing import Literal

from aws_lambda_powertools.shared.cookies import Cookie, SameSite

from hookyard.web import HttpRequest

Name = Literal["session", "sign-in", "notice"]


class Cookies:
    def __init__(self, request: HttpRequest) -> None:
        self._request = request
        self._secure = request.base_url.startswith("https:")
        # With __Host-, no other subdomain of the operator's can plant one.
        self._prefix = "__Host-hookyard-" if self._secure else "hookyard-"
        self.changed: list[Cookie] = []

    def get(self, name: Name) -> str:
        return self._request.cookies.get(self._prefix + name, "")

    def set(self, name: Name, value: str, seconds: int | None = None) -> None:
        # Strict would hold the session back from the redirect that follows a link on the operator's site.
        cookie = Cookie(
            self._prefix + name,
            value,
            path="/",
            secure=self._secure,
            http_only=True,
            max_age=seconds,
            same_site=SameSite.LAX_MODE,
        )
        self.changed.append(cookie)

    def drop(self, name: Name) -> None:
        if self.get(name):
            self.set(name, "", seconds=0)
