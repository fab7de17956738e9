"""Who may open a page, and whether a form really came from one of ours."""

import hmac
import secrets
from typing import Literal
from urllib.parse import urlencode

from hookyard.models.errors import Forbidden, NotFound, Unauthenticated
from hookyard.tenants import sessions, tenants
from hookyard.web.http import Reply
from hookyard_portal import cookies
from hookyard_portal.scope import CONSOLE, PORTAL, Scope
from hookyard_portal.visit import Visit

Role = Literal["anyone", "viewer", "admin", "operator"]
"""The least that a route needs. Each may do all that those before it may."""


def turn_away(visit: Visit, role: Role, only_reads: bool = False) -> Reply | None:
    """Sends a stranger to sign in, raises a refusal, or returns None and lets the visit go on."""
    posted = visit.request.method == "POST"
    if role == "anyone":
        if posted:
            _check_form(visit, visit.cookies.get("sign-in"))
        return None
    try:
        _resume(visit)
    except Unauthenticated as refusal:
        return _to_sign_in(visit, refusal)
    if posted:
        # Each session has its own token, so a form left open cannot act on the tenant of a later link.
        _check_form(visit, visit.holder.csrf)
    if role == "operator" and not visit.console:
        raise NotFound("there is no page at this address")
    if role == "admin" and not only_reads:
        visit.holder.caller.check_not_suspended()
    if role == "admin" and visit.holder.caller.role == "viewer":
        raise Forbidden("you can view this account but not change it or see its secrets; ask an admin")
    if not posted and visit.scope == Scope() and "text/html" in visit.request.headers.get("accept", ""):
        # Left at an address that names no tenant, a tab would change tenant when it is reloaded.
        return visit.redirect(visit.root + visit.address.removeprefix(PORTAL))
    return None


def sign_in_token(visit: Visit) -> str:
    """There is no session yet, so the form repeats a cookie, which another site can neither read nor set."""
    if not (token := visit.cookies.get("sign-in")):
        visit.cookies.set("sign-in", token := secrets.token_urlsafe(24))
    return token


def session_cookie(visit: Visit) -> str:
    """The one that belongs to the visit's address, if the browser has it."""
    if visit.scope.in_console:
        return visit.cookies.get(cookies.CONSOLE)
    latest, slug = visit.cookies.get(cookies.LATEST), visit.scope.slug
    if not slug:
        return latest
    # A session that began before tenants had cookies of their own is only in the latest.
    for cookie in (visit.cookies.get(cookies.of_tenant(slug)), latest):
        try:
            if cookie and sessions.note_in(visit.services, cookie).slug == slug:
                return cookie
        except Unauthenticated:
            continue
    return ""


def _resume(visit: Visit) -> None:
    services, cookie = visit.services, session_cookie(visit)
    if not visit.scope.in_console:
        visit.signed_in = sessions.resume(services, cookie)
        return
    visit.console = sessions.resume_console(services, cookie)
    if visit.scope.slug:
        visit.signed_in = visit.console.within(tenants.get(services, visit.scope.slug))


def _check_form(visit: Visit, expected: str) -> None:
    given = visit.form.get("csrf", "")
    if not expected or not hmac.compare_digest(given.encode(), expected.encode()):
        raise Forbidden(
            "nothing was changed, because this form is from an earlier sign-in or from another site; "
            "open the page afresh and try again"
        )


def _to_sign_in(visit: Visit, refusal: Unauthenticated) -> Reply:
    posted = visit.request.method == "POST"
    unsaved = posted and not visit.request.path.endswith("/sign-out")
    if isinstance(refusal, sessions.Ended) and refusal.return_url:
        if unsaved:  # Sent straight back to the operator's product, the user would take the form for saved.
            return visit.page("ended.html", refusal.status, way_back=refusal.return_url, unsaved=True)
        return visit.leave_for(refusal.return_url)
    cookie = session_cookie(visit)
    query = {"ended": "1"} if cookie or posted else {}
    if unsaved:
        query["unsaved"] = "1"
    if not posted and visit.request.path not in (PORTAL, f"{PORTAL}/webhooks", CONSOLE):
        query["next"] = visit.address
    visit.cookies.drop_session(cookie)
    door = CONSOLE if visit.scope.in_console else PORTAL
    return visit.redirect(f"{door}/sign-in?{urlencode(query)}".rstrip("?"))
