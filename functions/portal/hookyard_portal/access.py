"""Who may open a page, and whether a form really came from one of ours."""

import hmac
import secrets
from typing import Literal
from urllib.parse import urlencode

from hookyard import sessions
from hookyard.models.errors import Forbidden, Unauthenticated
from hookyard.web import Reply
from hookyard_portal.visit import Visit

Role = Literal["anyone", "viewer", "admin"]
"""The least that a route needs. An admin may do all that a viewer may."""


def turn_away(visit: Visit, role: Role) -> Reply | None:
    """Sends a stranger to sign in, raises Forbidden, or returns None and lets the visit go on."""
    posted = visit.request.method == "POST"
    if role == "anyone":
        if posted:
            _check_form(visit, visit.cookies.get("sign-in"))
        return None
    try:
        visit.signed_in = sessions.resume(visit.yard, visit.cookies.get("session"))
    except Unauthenticated:
        return _to_sign_in(visit, come_back=not posted)
    if posted:
        # Each session has its own token, so a form left open cannot act on the tenant of a later link.
        _check_form(visit, visit.session.csrf)
    if role == "admin" and not visit.is_admin:
        raise Forbidden("you can view this account but not change it or see its secrets; ask an admin")
    return None


def sign_in_token(visit: Visit) -> str:
    """There is no session yet, so the form repeats a cookie, which another site can neither read nor set."""
    if not (token := visit.cookies.get("sign-in")):
        visit.cookies.set("sign-in", token := secrets.token_urlsafe(24))
    return token


def _check_form(visit: Visit, expected: str) -> None:
    given = visit.form.get("csrf", "")
    if not expected or not hmac.compare_digest(given.encode(), expected.encode()):
        raise Forbidden(
            "nothing was changed, because this form is from an earlier sign-in or from another site; "
            "open the page afresh and try again"
        )


def _to_sign_in(visit: Visit, come_back: bool) -> Reply:
    query = {"ended": "1"} if visit.cookies.get("session") or not come_back else {}
    if come_back and visit.request.path not in ("/portal", "/portal/webhooks"):
        query["next"] = visit.request.path
    visit.cookies.drop("session")
    return visit.redirect(f"/portal/sign-in?{urlencode(query)}".rstrip("?"))
