"""Finding a tenant, and what the operator alone decides about it."""

from collections.abc import Mapping

from hookyard.models import limits
from hookyard.models.errors import Invalid, invalid
from hookyard.models.pages import Page
from hookyard.models.tenants import Tenant, TenantState
from hookyard.profiles import PROFILES
from hookyard.tenants import sessions, tenants
from hookyard.web.http import Reply, whole_number
from hookyard_portal import form_values
from hookyard_portal.forms import Form
from hookyard_portal.visit import Notice, Visit

_SEARCHED_PAGES = 10


def listing(visit: Visit) -> Reply:
    search, cursor = visit.request.query.get("q", "").strip(), visit.request.query.get("cursor")
    return visit.page(
        "console/tenants.html", tenants=find(visit, search, cursor), search=search, cursor=cursor
    )


def find(visit: Visit, search: str, cursor: str | None = None) -> Page[Tenant]:
    """By any part of the id, name, email or metadata. A whole id is found however far down the list it is."""
    if not search:
        return tenants.page(visit.services, limits.PAGE, cursor)
    exact = tenants.find(visit.services, search)
    found = [exact] if exact and not cursor else []
    for _ in range(_SEARCHED_PAGES):
        page = tenants.page(visit.services, limits.MAX_PAGE, cursor)
        found += (tenant for tenant in page.items if tenant.id != search and _fits(tenant, search))
        if len(found) > limits.PAGE:
            return Page(found[: limits.PAGE], found[limits.PAGE - 1].id)
        if not (cursor := page.cursor):
            break
    return Page(found, page.next)


def account(visit: Visit) -> Reply:
    return _page(visit, Form.of(_texts_of(visit.tenant)))


def save(visit: Visit) -> Reply:
    form = Form.posted(visit, _texts_of(visit.tenant))

    def changes(current: Tenant) -> tenants.TenantFields:
        form.merge(_texts_of(current))
        form.check()
        texts = {name: text.strip() for name, text in form.texts.items()}
        return {"profile": texts["profile"] or None, "limits": _limits(texts)}

    try:
        tenants.update(visit.services, visit.tenant, changes)
    except Invalid as refusal:
        form.refuse(refusal.errors)
        return _page(visit, form)
    return _back(visit, "Changes saved.")


def confirm_suspend(visit: Visit) -> Reply:
    return visit.page("console/suspend.html")


def suspend(visit: Visit) -> Reply:
    return _set_state(visit, "suspended", "Suspended.")


def reinstate(visit: Visit) -> Reply:
    return _set_state(visit, "active", "Suspension lifted. What was held is being sent.")


def end_sessions(visit: Visit) -> Reply:
    sessions.end_all(visit.services, visit.tenant)
    return _back(visit, "All of its portal sessions and links have ended.")


def _fits(tenant: Tenant, search: str) -> bool:
    names = (tenant.id, tenant.uid, tenant.name, tenant.email, *tenant.metadata.values())
    text = " ".join(filter(None, names)).casefold()
    return all(word in text for word in search.casefold().split())


def _texts_of(tenant: Tenant) -> dict[str, str]:
    return {
        "profile": tenant.profile or "",
        "limits.webhooks": form_values.number_text(tenant.limits.webhooks),
        "limits.rate": form_values.number_text(tenant.limits.rate),
    }


def _limits(texts: Mapping[str, str]) -> tenants.LimitFields:
    if (webhooks := whole_number(texts["limits.webhooks"])) is None and texts["limits.webhooks"]:
        raise invalid("limits.webhooks", "must be a whole number")
    try:
        return {"webhooks": webhooks, "rate": form_values.number(texts["limits.rate"])}
    except ValueError as fault:
        raise invalid("limits.rate", str(fault)) from None


def _set_state(visit: Visit, state: TenantState, text: str) -> Reply:
    tenants.update(visit.services, visit.tenant, {"state": state})
    return _back(visit, text)


def _page(visit: Visit, form: Form) -> Reply:
    profiles = [(profile.name, profile.title) for profile in PROFILES.values()]
    return form.page(visit, "console/account.html", profiles=profiles, limits=limits)


def _back(visit: Visit, text: str) -> Reply:
    return visit.redirect(f"{visit.root}/account", Notice(text))
