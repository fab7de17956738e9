"""All tenants at once: their traffic, their failing webhooks, and their events."""

from hookyard.history import search
from hookyard.models import limits
from hookyard.models.events import LABEL
from hookyard.models.pages import Page
from hookyard.recovery import failing_webhooks
from hookyard.web.http import Reply
from hookyard_portal.context import RequestContext
from hookyard_portal.display import chart

_FAILING_SHOWN = 6


def home(ctx: RequestContext) -> Reply:
    return ctx.page(
        "console/overview.html",
        chart=chart.of(ctx.services, ctx.request.query.get("span")),
        failing=failing_webhooks.with_backlogs(ctx.services, "failing", _FAILING_SHOWN),
    )


def failing(ctx: RequestContext) -> Reply:
    cursor = ctx.request.query.get("cursor")
    found = failing_webhooks.with_backlogs(ctx.services, "failing", limits.PAGE, cursor)
    return ctx.page("console/failing.html", failing=found, cursor=cursor)


def find_event(ctx: RequestContext) -> Reply:
    """By id and by tag. Each list has its own pages, and `by` says which one a cursor is for."""
    services, query = ctx.services, ctx.request.query
    wanted, cursor, by = query.get("q", "").strip(), query.get("cursor"), query.get("by")
    found: dict[str, Page[search.Found]] = {}
    if wanted and by != "tag":
        found["id"] = search.with_id_anywhere(services, wanted, limits.PAGE, cursor if by else None)
    if LABEL.fullmatch(wanted) and by != "id":
        found["tag"] = search.tagged_anywhere(services, wanted, limits.PAGE, cursor if by else None)
    places = {f"{tenant.id}/events/{event.id}" for page in found.values() for tenant, event in page.items}
    if len(places) == 1 and not by and not any(page.next for page in found.values()):
        return ctx.redirect(f"{ctx.root}/tenants/{places.pop()}")
    lists = {name: page for name, page in found.items() if page.items or page.next}
    return ctx.page("console/events.html", wanted=wanted, lists=lists, cursor=cursor)
