"""The portal's cookies, all set in the same safe way. Each tenant's session has one of its own."""

import hashlib

from aws_lambda_powertools.shared.cookies import Cookie, SameSite

from hookyard.web.http import HttpRequest

LATEST = "session"
"""A copy of the latest tenant's session, for the addresses that name no tenant."""
CONSOLE = "console"

# The gateway refuses a request whose headers pass 10,240 bytes, and a notice can take 3,900 of them.
_SESSION_BYTES = 5000


def of_tenant(slug: str) -> str:
    return f"{LATEST}-{hashlib.sha256(slug.encode()).hexdigest()[:16]}"


class Cookies:
    def __init__(self, request: HttpRequest, embeddable: bool = False) -> None:
        self._request = request
        self._secure = request.base_url.startswith("https:")
        # With __Host-, no other subdomain of the operator's can plant one.
        self._prefix = "__Host-hookyard-" if self._secure else "hookyard-"
        # A partitioned cookie must be Secure. Over plain HTTP only a browser on loopback takes that.
        self._partitioned = embeddable and (self._secure or request.headers.get("sec-fetch-dest") == "iframe")
        self.changed: list[Cookie] = []

    def get(self, name: str) -> str:
        return self._request.cookies.get(self._prefix + name, "")

    def set(self, name: str, value: str, seconds: int | None = None) -> None:
        partitioned = self._partitioned and name != CONSOLE
        cookie = Cookie(
            self._prefix + name,
            value,
            path="/",
            secure=self._secure or partitioned,
            http_only=True,
            max_age=seconds,
            # Strict would hold the session back from the redirect that follows a link on the operator's site.
            same_site=SameSite.NONE_MODE if partitioned else SameSite.LAX_MODE,
            custom_attributes=["Partitioned"] if partitioned else None,
        )
        self.changed.append(cookie)

    def drop(self, name: str) -> None:
        if self.get(name):
            self.set(name, "", seconds=0)

    def drop_session(self, value: str) -> None:
        for name, held in self.sessions.items():
            if held == value:
                self.drop(name)

    @property
    def sessions(self) -> dict[str, str]:
        """Oldest first, as browsers send them."""
        wanted = (self._prefix + LATEST, self._prefix + CONSOLE)
        held = self._request.cookies.items()
        return {name.removeprefix(self._prefix): value for name, value in held if name.startswith(wanted)}

    def keep_session(self, slug: str, value: str, seconds: int) -> None:
        """Set a tenant's session cookie, and drop the oldest ones if they would take too much room."""
        new = dict.fromkeys((of_tenant(slug), LATEST), value)
        kept = self.sessions | new
        for name in [name for name in kept if name not in (*new, CONSOLE)]:
            if sum(len(f"{self._prefix}{each}={text}; ") for each, text in kept.items()) > _SESSION_BYTES:
                del kept[name]
                self.drop(name)
        for name in new:
            self.set(name, value, seconds)
