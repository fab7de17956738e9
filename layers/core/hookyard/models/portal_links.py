"""What a portal link may say beyond its tenant and role, and the rules for each part."""

import re
from urllib.parse import quote

from msgspec import Struct

from hookyard.models.errors import invalid
from hookyard.models.text import clean_email
from hookyard.models.times import DAY, HOUR

SESSION_SECONDS = 12 * HOUR
LONGEST_SESSION = 30 * DAY
_RETURN_URL_LENGTH = 1024  # It travels in a cookie.
_PAGE_LENGTH = 300

# The origin goes into a Content-Security-Policy, so it is held to what may stand there.
_RETURN_URL = re.compile(
    r"(https?://(?:[a-z0-9_.-]+|\[[0-9a-f:]+\])(?::[0-9]{1,5})?)([/?#].*)?", re.IGNORECASE | re.ASCII
)
_PAGE = re.compile(r"[\w:-]+(/[\w:-]+)*/?(\?[\w.~:%+*/=&-]*)?", re.ASCII)
_URL_PUNCTUATION = "!#$%&'()*+,/:;=?@[]~"


class LinkOptions(Struct, frozen=True, kw_only=True, omit_defaults=True):
    email: str | None = None
    return_url: str | None = None
    page: str | None = None
    single_use: bool = False
    session_expires_in: int = SESSION_SECONDS

    def checked(self) -> "LinkOptions":
        if not 1 <= self.session_expires_in <= LONGEST_SESSION:
            raise invalid("session_expires_in", f"must be 1 to {LONGEST_SESSION:,} seconds")
        return LinkOptions(
            email=clean_email(self.email),
            return_url=_clean_return_url(self.return_url),
            page=_clean_page(self.page),
            single_use=self.single_use,
            session_expires_in=self.session_expires_in,
        )


def origin_of(url: str) -> str | None:
    match = _RETURN_URL.fullmatch(url)
    return match[1] if match else None


def _clean_return_url(text: str | None) -> str | None:
    if not (text := (text or "").strip()):
        return None
    if not origin_of(text) or not text.isprintable():
        raise invalid(
            "return_url", "must be a whole URL such as https://app.example.com/settings, without a password"
        )
    if len(url := quote(text, safe=_URL_PUNCTUATION)) > _RETURN_URL_LENGTH:
        raise invalid("return_url", f"may be at most {_RETURN_URL_LENGTH:,} characters long")
    return url


def _clean_page(text: str | None) -> str | None:
    if not (page := (text or "").strip().removeprefix("/").removeprefix("portal/")):
        return None
    if len(page) > _PAGE_LENGTH or not _PAGE.fullmatch(page):
        raise invalid("page", "must be a page of the portal, such as webhooks/3 or events?tag=order-1043")
    return page
