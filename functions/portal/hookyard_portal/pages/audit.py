"""Who changed what."""

from hookyard.models.errors import invalid
from hookyard.tenants import audit
from hookyard.web.http import Reply, whole_number
from hookyard.webhooks import webhooks
from hookyard_portal.context import PAGE_ROWS, RequestContext


def trail(ctx: RequestContext) -> Reply:
    services, tenant, query = ctx.services, ctx.tenant, ctx.request.query
    if (wanted := whole_number(query.get("webhook"))) is None and query.get("webhook"):
        raise invalid("webhook", "must be a webhook's number")
    cursor = query.get("cursor")
    return ctx.page(
        "audit.html",
        entries=audit.page(services, ctx.session.caller, tenant, PAGE_ROWS, cursor, webhook_id=wanted),
        webhooks={webhook.id: webhook for webhook in webhooks.of_tenant(services, tenant)},
        wanted=wanted,
        cursor=cursor,
    )
