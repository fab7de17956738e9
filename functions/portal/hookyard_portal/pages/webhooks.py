"""The list of webhooks, and one webhook with its deliveries."""

from typing import get_args

from hookyard import audit, catalog, history, ownership, tenants, webhooks
from hookyard.models.deliveries import Status
from hookyard.models.errors import invalid
from hookyard.models.pages import Page
from hookyard.profiles import profile_of
from hookyard.web import Reply
from hookyard_portal import chart, event_types
from hookyard_portal.visit import PAGE_ROWS, Visit

_STATUSES: dict[str, Status] = {status: status for status in get_args(Status)}
_CHARTED = 200


def listing(visit: Visit) -> Reply:
    theirs = webhooks.of_tenant(visit.yard, visit.tenant)
    profiles = [tenants.profile_of(visit.yard, visit.tenant), *map(profile_of, theirs)]
    encrypting = any(profile.uses_encryption_file for profile in profiles)
    return visit.page("webhooks.html", webhooks=theirs, encrypting=encrypting)


def show(visit: Visit) -> Reply:
    yard, tenant, webhook, query = visit.yard, visit.tenant, visit.webhook, visit.request.query
    status, cursor = _STATUSES.get(query.get("status", "")), query.get("cursor")
    if query.get("status") and not status:
        raise invalid("status", f"must be one of {', '.join(_STATUSES)}")
    recent = history.deliveries(yard, tenant, webhook.id, _CHARTED)
    if status or cursor:
        deliveries = history.deliveries(yard, tenant, webhook.id, PAGE_ROWS, cursor, status)
    elif len(recent.items) > PAGE_ROWS:
        deliveries = Page(recent.items[:PAGE_ROWS], recent.items[PAGE_ROWS - 1].position)
    else:
        deliveries = recent
    profile = profile_of(webhook)
    known = event_types.of_profiles(catalog.entries(yard), [profile]) if visit.is_admin else []
    return visit.page(
        "webhook.html",
        webhook=webhook,
        profile=profile,
        most_failures=ownership.MAX_FAILURES,
        secret=webhooks.secret(yard, webhook)
        if visit.is_admin and visit.notice.reveal == webhook.id
        else None,
        test_types=list(
            dict.fromkeys(
                [webhooks.TEST_TYPE, *(p for p in webhook.events if "*" not in p), *(t.name for t in known)]
            )
        ),
        chart=chart.of(recent.items, yard.clock.now()),
        series=chart.SERIES,
        charted=len(recent.items) if recent.next else None,
        deliveries=deliveries,
        status=status,
        cursor=cursor,
    )


def encryption_file(visit: Visit) -> Reply:
    audit.note(visit.yard, visit.tenant, "encryption_file.revealed")
    download = {"Content-Disposition": 'attachment; filename="encryption-file.json"'}
    return Reply.json(200, tenants.secrets_of(visit.yard, visit.tenant).encryption_file, download)
