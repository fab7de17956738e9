"""Every route of the portal, and the least role that it needs. Every POST also needs its form's token."""

from collections.abc import Callable
from typing import NamedTuple

from hookyard.sessions import ENTRY_PATH
from hookyard.web import Reply
from hookyard_portal.access import Role
from hookyard_portal.pages import entry, webhooks
from hookyard_portal.visit import Visit


class Route(NamedTuple):
    method: str
    path: str
    role: Role
    respond: Callable[[Visit], Reply]


ROUTES = (
    Route("GET", ENTRY_PATH, "anyone", entry.enter),
    Route("GET", "/portal/link-expired", "anyone", entry.link_expired),
    Route("GET", "/portal/sign-in", "anyone", entry.sign_in_form),
    Route("POST", "/portal/sign-in", "anyone", entry.sign_in),
    Route("GET", "/portal/static/{name}", "anyone", entry.asset),
    Route("POST", "/portal/sign-out", "viewer", entry.sign_out),
    Route("GET", "/portal", "viewer", entry.home),
    Route("GET", "/portal/webhooks", "viewer", webhooks.listing),
)
