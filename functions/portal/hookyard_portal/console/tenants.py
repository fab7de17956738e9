"""Finding a tenant, and what the operator alone decides about it."""

from collections.abc import Mapping

from hookyard.models import limits
from hookyard.models.errors import Invalid, invalid
from hookyard.models.pages import Page
from hookyard.models.tenants import Tenant, TenantState
from hookyard.profiles import PROFILES
from hookyard.tenants import sessions, tenants
from hookyard.web.http import Reply, whole_number
from hookyard_portal.context import Notice, RequestContext
from hookyard_portal.forms import values
from hookyard_portal.forms.form import Form

_SEARCHED_PAGES = 10


def listing(ctx: RequestContext) -> Reply:
    search, cursor = ctx.request.query.get("q", "").strip(), ctx.request.query.get("cursor")
    return ctx.page("console/tenants.html", tenants=find(ctx, search, cursor), search=search, cursor=cursor)


def find(ctx: RequestContext, search: str, cursor: str | None = None) -> Page[Tenant]:
    """Search ids, names, emails and metadata. An exact id is found even beyond the pages searched."""
    if not search:
        return tenants.page(ctx.services, limits.PAGE, cursor)
    exact = tenants.find(ctx.services, search)
    found = [exact] if exact and not cursor else []
    for _ in range(_SEARCHED_PAGES):
        page = tenants.page(ctx.services, limits.MAX_PAGE, cursor)
        found += (tenant for tenant in page.items if tenant.id != search and _fits(tenant, search))
        if len(found) > limits.PAGE:
            return Page(found[: limits.PAGE], found[limits.PAGE - 1].id)
        if not (cursor := page.cursor):
            break
    return Page(found, page.next)


def account(ctx: RequestContext) -> Reply:
    return _page(ctx, Form.of(_texts_of(ctx.tenant)))


def save(ctx: RequestContext) -> Reply:
    form = Form.posted(ctx, _texts_of(ctx.tenant))

    def changes(current: Tenant) -> tenants.TenantFields:
        form.merge(_texts_of(current))
        form.check()
        texts = {name: text.strip() for name, text in form.texts.items()}
        return {"profile": texts["profile"] or None, "limits": _limits(texts)}

    try:
        tenants.update(ctx.services, ctx.tenant, changes)
    except Invalid as refusal:
        form.refuse(refusal.errors)
        return _page(ctx, form)
    return _back(ctx, "Changes saved.")


def confirm_suspend(ctx: RequestContext) -> Reply:
    return ctx.page("console/suspend.html")


def suspend(ctx: RequestContext) -> Reply:
    return _set_state(ctx, "suspended", "Suspended.")


def reinstate(ctx: RequestContext) -> Reply:
    return _set_state(ctx, "active", "Suspension lifted. What was held is being sent.")


def end_sessions(ctx: RequestContext) -> Reply:
    sessions.end_all(ctx.services, ctx.tenant)
    return _back(ctx, "All of its portal sessions and links have ended.")


def _fits(tenant: Tenant, search: str) -> bool:
    names = (tenant.id, tenant.uid, tenant.name, tenant.email, *tenant.metadata.values())
    text = " ".join(filter(None, names)).casefold()
    return all(word in text for word in search.casefold().split())


def _texts_of(tenant: Tenant) -> dict[str, str]:
    return {
        "profile": tenant.profile or "",
        "limits.webhooks": values.number_text(tenant.limits.webhooks),
        "limits.rate": values.number_text(tenant.limits.rate),
    }


def _limits(texts: Mapping[str, str]) -> tenants.LimitFields:
    if (webhooks := whole_number(texts["limits.webhooks"])) is None and texts["limits.webhooks"]:
        raise invalid("limits.webhooks", "must be a whole number")
    try:
        return {"webhooks": webhooks, "rate": values.number(texts["limits.rate"])}
    except ValueError as fault:
        raise invalid("limits.rate", str(fault)) from None


def _set_state(ctx: RequestContext, state: TenantState, text: str) -> Reply:
    tenants.update(ctx.services, ctx.tenant, {"state": state})
    return _back(ctx, text)


def _page(ctx: RequestContext, form: Form) -> Reply:
    profiles = [(profile.name, profile.title) for profile in PROFILES.values()]
    return form.page(ctx, "console/account.html", profiles=profiles, limits=limits)


def _back(ctx: RequestContext, text: str) -> Reply:
    return ctx.redirect(f"{ctx.root}/account", Notice(text))
