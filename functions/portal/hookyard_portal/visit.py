"""One request to the portal, and the two ways to answer it: a page or a redirect."""

from functools import cached_property
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from hookyard import sessions, webhooks
from hookyard.models.deliveries import Attempt
from hookyard.models.errors import NotFound
from hookyard.models.tenants import Tenant
from hookyard.models.text import quoted
from hookyard.models.webhooks import Webhook
from hookyard.web import HttpRequest, Reply, whole_number
from hookyard.yard import Yard
from hookyard_portal import rendering
from hookyard_portal.cookies import Cookies

PAGE_ROWS = 20

_NOTICE_SECONDS = 60
_COOKIE_BYTES = 3900  # Browsers drop a cookie of more than 4,096.


class Notice(Struct, frozen=True, omit_defaults=True):
    """What the page after a redirect shows, once."""

    text: str = ""
    tone: Literal["good", "warn"] = "good"
    test: Attempt | None = None
    reveal: int | None = None
    """The webhook whose secret was asked for."""


class Visit:
    def __init__(self, yard: Yard, request: HttpRequest) -> None:
        self.yard = yard
        self.request = request
        self.cookies = Cookies(request)
        self.params: dict[str, str] = {}
        self.signed_in: sessions.Session | None = None

    @property
    def session(self) -> sessions.Session:
        if self.signed_in is None:
            raise TypeError("this route has no session")
        return self.signed_in

    @property
    def tenant(self) -> Tenant:
        return self.session.tenant

    @property
    def is_admin(self) -> bool:
        return self.signed_in is not None and self.signed_in.caller.role == "admin"

    @cached_property
    def form(self) -> dict[str, str]:
        return dict(self.request.form())

    @cached_property
    def webhook(self) -> Webhook:
        """The one that the path names."""
        if (number := whole_number(self.params["id"])) is None:
            raise NotFound(f"there is no webhook {quoted(self.params['id'])}")
        return webhooks.get(self.yard, self.tenant, number)

    @cached_property
    def notice(self) -> Notice:
        if not self.signed_in or not (sealed := self.cookies.get("notice")):
            return Notice()
        self.cookies.drop("notice")
        return sessions.unseal(self.yard, self.session, sealed, "notice", Notice) or Notice()

    def page(self, template: str, status: int = 200, /, **values: object) -> Reply:
        html = rendering.render(
            template,
            settings=self.yard.settings,
            session=self.signed_in,
            admin=self.is_admin,
            notice=self.notice if status < 400 else Notice(),
            now=self.yard.clock.now(),
            **values,
        )
        return Reply(status, html, "text/html; charset=utf-8")

    def redirect(self, path: str, notice: Notice | None = None) -> Reply:
        if notice:
            self.cookies.set("notice", self._sealed(notice), _NOTICE_SECONDS)
        return Reply(303, content_type="text/plain", headers={"Location": path})

    def _sealed(self, notice: Notice) -> str:
        sealed = sessions.seal(self.yard, self.session, notice, "notice")
        if len(sealed) > _COOKIE_BYTES and (test := notice.test) and test.response:
            # A reply of binary data grows severalfold when it is escaped.
            shorter = replace(test, response=test.response[: len(test.response) // 2])
            return self._sealed(replace(notice, test=shorter))
        return sealed
