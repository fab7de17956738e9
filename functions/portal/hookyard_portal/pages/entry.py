"""Getting in and out, and the files that need no session."""

from hookyard.aws.vault import CannotDecrypt
from hookyard.models.errors import Forbidden, NewerFormat, NotFound, Unauthenticated
from hookyard.models.times import DAY
from hookyard.tenants import sessions
from hookyard.web.http import Reply
from hookyard_portal import access, assets, cookies, scope
from hookyard_portal.scope import CONSOLE, PORTAL, Scope
from hookyard_portal.visit import Visit

_WAY_BACK = "portal/way-back"
_WAY_BACK_SECONDS = 30 * DAY
"""How long a cookie outlasts its session, to tell where that session goes."""


def home(visit: Visit) -> Reply:
    return visit.redirect(f"{visit.root}/webhooks")


def enter(visit: Visit) -> Reply:
    """Good link or bad, the answer is a redirect, which takes the token out of the address bar."""
    token, held = visit.request.query.get("token", ""), visit.cookies.sessions.values()
    try:
        cookie = sessions.begin_with_link(visit.services, token, held)
    except Unauthenticated as refusal:
        way_back = refusal.return_url if isinstance(refusal, sessions.Ended) else None
        # Sealed, or anyone could make this page offer a link to their own site.
        query = f"?back={visit.services.vault.seal(way_back, _WAY_BACK)}" if way_back else ""
        return visit.redirect(f"{PORTAL}/link-expired{query}")
    note, place = _keep(visit, cookie)
    if not note.link_id:  # Format 1's links lead where they always did.
        return visit.redirect(f"{PORTAL}/webhooks")
    return visit.redirect(f"{place.root}/{note.options.page}" if note.options.page else _first_page(place))


def link_expired(visit: Visit) -> Reply:
    try:
        way_back = visit.services.vault.unseal(visit.request.query.get("back", ""), _WAY_BACK, str)
    except (CannotDecrypt, NewerFormat):
        way_back = None
    return visit.page("link_expired.html", Unauthenticated.status, way_back=way_back)


def sign_in_form(visit: Visit) -> Reply:
    query, origins = visit.request.query, visit.services.settings.origins
    wanted = query.get("next", "")
    if visit.framed and query and "key" not in query:
        # Whoever is sent here within the operator's product came by a link, and has no key to give.
        way_back = origins[0] if len(origins) == 1 else None
        sign_in = {"key": 1, "next": wanted}
        return visit.page("ended.html", way_back=way_back, sign_in=sign_in, unsaved="unsaved" in query)
    return _form(visit, 200, wanted, error=None)


def sign_in(visit: Visit) -> Reply:
    wanted = visit.form.get("next", "")
    begin = sessions.begin_console if visit.scope.in_console else sessions.begin_with_key
    try:
        cookie = begin(visit.services, visit.form.get("key", ""))
    except (Unauthenticated, Forbidden) as refusal:
        return _form(visit, refusal.status, wanted, error=str(refusal))
    _, place = _keep(visit, cookie)
    return visit.redirect(scope.page_within(place, wanted) or _first_page(place))


def sign_out(visit: Visit) -> Reply:
    sessions.sign_out(visit.services, visit.holder)
    if way_back := visit.return_url:
        # The cookie opens nothing now. It stays to tell the way back, for whoever presses Back.
        visit.signed_in = visit.console = None
        return visit.leave_for(way_back)
    visit.cookies.drop_session(access.session_cookie(visit))
    return visit.redirect(f"{CONSOLE if visit.console else PORTAL}/sign-in?left=1")


def asset(visit: Visit) -> Reply:
    name, colour = visit.params["name"], visit.services.settings.portal_accent
    if name not in assets.CONTENT_TYPES:
        raise NotFound("there is no such file")
    # During a deployment, the old function must not answer for the new address for a year.
    current = visit.request.query.get("v") == assets.version(name, colour)
    headers = {"Cache-Control": "public, max-age=31536000, immutable"} if current else {}
    return Reply(200, assets.text(name, colour), assets.CONTENT_TYPES[name], headers)


def _keep(visit: Visit, cookie: str) -> tuple[sessions.Note, Scope]:
    note = sessions.note_in(visit.services, cookie)
    seconds = note.options.session_expires_in + (_WAY_BACK_SECONDS if note.options.return_url else 0)
    if note.slug:
        visit.cookies.keep_session(note.slug, cookie, seconds)
    else:
        visit.cookies.set(cookies.CONSOLE, cookie, seconds)
    return note, Scope(note.slug, in_console=not note.slug)


def _first_page(place: Scope) -> str:
    return place.root if place.in_console else f"{place.root}/webhooks"


def _form(visit: Visit, status: int, wanted: str, error: str | None) -> Reply:
    token = access.sign_in_token(visit)
    return visit.page(
        "sign_in.html", status, token=token, next=wanted, error=error, query=visit.request.query
    )
