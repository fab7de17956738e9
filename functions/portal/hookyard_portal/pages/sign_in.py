"""Getting in and out, and the files that need no session."""

from hookyard.aws.vault import CannotDecrypt
from hookyard.models.errors import Forbidden, NewerFormat, NotFound, Unauthenticated
from hookyard.models.times import DAY
from hookyard.tenants import sessions
from hookyard.web.http import Reply
from hookyard_portal import access, assets, cookies, scope
from hookyard_portal.context import RequestContext
from hookyard_portal.scope import CONSOLE, PORTAL, Scope

_WAY_BACK = "portal/way-back"
_WAY_BACK_SECONDS = 30 * DAY
"""How long a cookie outlasts its session, so that the user can still be sent to its return_url."""


def home(ctx: RequestContext) -> Reply:
    return ctx.redirect(f"{ctx.root}/webhooks")


def enter(ctx: RequestContext) -> Reply:
    """Good link or bad, the answer is a redirect, which takes the token out of the address bar."""
    token, held = ctx.request.query.get("token", ""), ctx.cookies.sessions.values()
    try:
        cookie = sessions.begin_with_link(ctx.services, token, held)
    except Unauthenticated as refusal:
        way_back = refusal.return_url if isinstance(refusal, sessions.Ended) else None
        # Sealed, or anyone could make this page offer a link to their own site.
        query = f"?back={ctx.services.vault.seal(way_back, _WAY_BACK)}" if way_back else ""
        return ctx.redirect(f"{PORTAL}/link-expired{query}")
    note, place = _keep(ctx, cookie)
    if not note.link_id:  # A link made by an earlier release, in format 1, names no page.
        return ctx.redirect(f"{PORTAL}/webhooks")
    return ctx.redirect(f"{place.root}/{note.options.page}" if note.options.page else _first_page(place))


def link_expired(ctx: RequestContext) -> Reply:
    try:
        way_back = ctx.services.vault.unseal(ctx.request.query.get("back", ""), _WAY_BACK, str)
    except (CannotDecrypt, NewerFormat):
        way_back = None
    return ctx.page("link_expired.html", Unauthenticated.status, way_back=way_back)


def sign_in_form(ctx: RequestContext) -> Reply:
    query, origins = ctx.request.query, ctx.services.settings.origins
    wanted = query.get("next", "")
    if ctx.framed and query and "key" not in query:
        # Whoever is sent here within the operator's product came by a link, and has no key to give.
        way_back = origins[0] if len(origins) == 1 else None
        sign_in = {"key": 1, "next": wanted}
        return ctx.page("ended.html", way_back=way_back, sign_in=sign_in, unsaved="unsaved" in query)
    return _form(ctx, 200, wanted, error=None)


def sign_in(ctx: RequestContext) -> Reply:
    wanted = ctx.form.get("next", "")
    begin = sessions.begin_console if ctx.scope.in_console else sessions.begin_with_key
    try:
        cookie = begin(ctx.services, ctx.form.get("key", ""))
    except (Unauthenticated, Forbidden) as refusal:
        return _form(ctx, refusal.status, wanted, error=str(refusal))
    _, place = _keep(ctx, cookie)
    return ctx.redirect(scope.page_within(place, wanted) or _first_page(place))


def sign_out(ctx: RequestContext) -> Reply:
    sessions.sign_out(ctx.services, ctx.holder)
    if way_back := ctx.return_url:
        # The session has ended. Its cookie stays, so that pressing Back leads to the return_url again.
        ctx.signed_in = ctx.console = None
        return ctx.leave_for(way_back)
    ctx.cookies.drop_session(access.session_cookie(ctx))
    return ctx.redirect(f"{CONSOLE if ctx.console else PORTAL}/sign-in?left=1")


def asset(ctx: RequestContext) -> Reply:
    name, colour = ctx.params["name"], ctx.services.settings.portal_accent
    if name not in assets.CONTENT_TYPES:
        raise NotFound("there is no such file")
    # During a deployment, the old function must not answer for the new address for a year.
    current = ctx.request.query.get("v") == assets.version(name, colour)
    headers = {"Cache-Control": "public, max-age=31536000, immutable"} if current else {}
    return Reply(200, assets.text(name, colour), assets.CONTENT_TYPES[name], headers)


def _keep(ctx: RequestContext, cookie: str) -> tuple[sessions.Note, Scope]:
    note = sessions.note_in(ctx.services, cookie)
    seconds = note.options.session_expires_in + (_WAY_BACK_SECONDS if note.options.return_url else 0)
    if note.slug:
        ctx.cookies.keep_session(note.slug, cookie, seconds)
    else:
        ctx.cookies.set(cookies.CONSOLE, cookie, seconds)
    return note, Scope(note.slug, in_console=not note.slug)


def _first_page(place: Scope) -> str:
    return place.root if place.in_console else f"{place.root}/webhooks"


def _form(ctx: RequestContext, status: int, wanted: str, error: str | None) -> Reply:
    token = access.sign_in_token(ctx)
    return ctx.page("sign_in.html", status, token=token, next=wanted, error=error, query=ctx.request.query)
