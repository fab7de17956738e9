"""Getting in and out, and the files that need no session."""

import re

from hookyard import sessions
from hookyard.models.errors import Forbidden, NotFound, Unauthenticated
from hookyard.web import Reply
from hookyard_portal import access, assets
from hookyard_portal.visit import Visit

_HOME = "/portal/webhooks"
_OWN_PAGE = re.compile(r"/portal(/[A-Za-z0-9_:%-]+)+")


def home(visit: Visit) -> Reply:
    return visit.redirect(_HOME)


def enter(visit: Visit) -> Reply:
    """Good link or bad, the answer is a redirect, which takes the token out of the address bar."""
    try:
        cookie = sessions.begin_with_link(visit.yard, visit.request.query.get("token", ""))
    except Unauthenticated:
        return visit.redirect("/portal/link-expired")
    return _begin(visit, cookie, _HOME)


def link_expired(visit: Visit) -> Reply:
    return visit.page("link_expired.html", Unauthenticated.status)


def sign_in_form(visit: Visit) -> Reply:
    return _form(visit, 200, visit.request.query.get("next", ""), error=None)


def sign_in(visit: Visit) -> Reply:
    wanted = visit.form.get("next", "")
    try:
        cookie = sessions.begin_with_key(visit.yard, visit.form.get("key", ""))
    except (Unauthenticated, Forbidden) as refusal:
        return _form(visit, refusal.status, wanted, error=str(refusal))
    return _begin(visit, cookie, wanted if _OWN_PAGE.fullmatch(wanted) else _HOME)


def sign_out(visit: Visit) -> Reply:
    visit.cookies.drop("session")
    return visit.redirect("/portal/sign-in?left=1")


def asset(visit: Visit) -> Reply:
    name, colour = visit.params["name"], visit.yard.settings.portal_accent
    if name not in assets.CONTENT_TYPES:
        raise NotFound("there is no such file")
    # During a deployment, the old function must not answer for the new address for a year.
    current = visit.request.query.get("v") == assets.version(name, colour)
    headers = {"Cache-Control": "public, max-age=31536000, immutable"} if current else {}
    return Reply(200, assets.text(name, colour), assets.CONTENT_TYPES[name], headers)


def _begin(visit: Visit, cookie: str, path: str) -> Reply:
    visit.cookies.set("session", cookie, sessions.SESSION_SECONDS)
    return visit.redirect(path)


def _form(visit: Visit, status: int, wanted: str, error: str | None) -> Reply:
    token = access.sign_in_token(visit)
    return visit.page(
        "sign_in.html", status, token=token, next=wanted, error=error, query=visit.request.query
    )
