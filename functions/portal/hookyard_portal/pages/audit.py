"""Who changed what."""

from hookyard.models.errors import invalid
from hookyard.tenants import audit
from hookyard.web.http import Reply, whole_number
from hookyard.webhooks import webhooks
from hookyard_portal.visit import PAGE_ROWS, Visit


def trail(visit: Visit) -> Reply:
    services, tenant, query = visit.services, visit.tenant, visit.request.query
    if (wanted := whole_number(query.get("webhook"))) is None and query.get("webhook"):
        raise invalid("webhook", "must be a webhook's number")
    cursor = query.get("cursor")
    return visit.page(
        "audit.html",
        entries=audit.page(services, visit.session.caller, tenant, PAGE_ROWS, cursor, webhook_id=wanted),
        webhooks={webhook.id: webhook for webhook in webhooks.of_tenant(services, tenant)},
        wanted=wanted,
        cursor=cursor,
    )
