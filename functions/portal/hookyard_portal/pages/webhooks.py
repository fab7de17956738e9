"""The list of webhooks, and one webhook with its deliveries."""

from dataclasses import dataclass
from typing import get_args

from hookyard.events import catalog
from hookyard.history import history
from hookyard.models.counts import Counts
from hookyard.models.deliveries import Delivery, Status
from hookyard.models.errors import invalid
from hookyard.models.pages import ascending, position_of
from hookyard.models.times import DAY, micros
from hookyard.models.webhooks import Webhook
from hookyard.profiles import profile_of
from hookyard.recovery import backlog
from hookyard.recovery.backlog import Backlog
from hookyard.statistics import statistics
from hookyard.tenants import audit, tenants
from hookyard.transports.destinations import policies
from hookyard.web.http import Reply
from hookyard.webhooks import attempts, ownership, webhooks
from hookyard_portal import chart, event_types, refreshing, snippets
from hookyard_portal.pages import recovery, shaping
from hookyard_portal.visit import PAGE_ROWS, Visit

_STATUSES: dict[str, Status] = {status: status for status in get_args(Status)}


@dataclass(frozen=True)
class Row:
    webhook: Webhook
    counts: Counts
    backlog: Backlog
    last: Delivery | None

    @property
    def errors(self) -> int:
        """An outage leaves everything waiting for days before anything has failed for good."""
        waiting, failing = self.counts.waiting, self.webhook.health.failing_since
        uncounted = self.backlog.more and self.backlog.retrying >= backlog.MOST_IN_A_LIST
        return self.counts.failed + (waiting if failing or uncounted else min(waiting, self.backlog.retrying))

    @property
    def tried(self) -> int:
        return self.counts.delivered + self.errors


def listing(visit: Visit) -> Reply:
    services, tenant, cursor = visit.services, visit.tenant, visit.request.query.get("cursor")
    theirs = webhooks.of_tenant(services, tenant)
    page = ascending(theirs, lambda webhook: f"{webhook.id:012}", PAGE_ROWS, position_of(cursor))
    counts = statistics.by_webhook(services, tenant, micros(services.clock.now() - DAY)) if theirs else {}
    profiles = [tenants.profile_of(services, tenant), *map(profile_of, theirs)]
    backlogs = backlog.of_webhooks(services, tenant, page.items)
    return visit.page(
        "webhooks.html",
        rows=[
            Row(w, counts.get(w.id, Counts()), backlogs[w.id], _last_delivery(visit, w)) for w in page.items
        ],
        refresh=refreshing.of_list(backlogs.values()),
        page=page,
        cursor=cursor,
        encrypting=any(profile.uses_encryption_file for profile in profiles),
    )


def show(visit: Visit) -> Reply:
    services, tenant, webhook, query = (
        visit.services,
        visit.tenant,
        visit.webhook_even_if_deleted,
        visit.request.query,
    )
    status, cursor = _STATUSES.get(query.get("status", "")), query.get("cursor")
    if query.get("status") and not status:
        raise invalid("status", f"must be one of {', '.join(_STATUSES)}")
    deliveries = history.deliveries(services, tenant, webhook.id, PAGE_ROWS, cursor, status)
    progress, deleted = recovery.progress(visit), webhook.id not in tenant.roster
    managing = visit.is_admin and not deleted
    undelivered = Backlog() if deleted else backlog.of_webhook(services, tenant, webhook)
    drawn = chart.of(services, query.get("span"), tenant, webhook.id)
    return visit.page(
        "webhook.html",
        **(_controls(visit, webhook) if managing else {}),
        webhook=webhook,
        deleted=deleted,
        managing=managing,
        profile=profile_of(webhook),
        most_failures=ownership.MAX_FAILURES,
        chart=drawn,
        backlog=undelivered,
        deliveries=deliveries,
        status=status,
        cursor=cursor,
        progress=progress,
        job=query.get("job"),
        refresh=refreshing.of_webhook(
            deliveries.items, undelivered, drawn.totals, services.clock.now(), progress
        ),
    )


def encryption_file(visit: Visit) -> Reply:
    audit.reveal(visit.services, visit.tenant, "encryption_file.revealed")
    download = {"Content-Disposition": 'attachment; filename="encryption-file.json"'}
    return Reply.json(200, tenants.secrets_of(visit.services, visit.tenant).encryption_file, download)


def _last_delivery(visit: Visit, webhook: Webhook) -> Delivery | None:
    return next(iter(history.deliveries(visit.services, visit.tenant, webhook.id, 1).items), None)


def _controls(visit: Visit, webhook: Webhook) -> dict[str, object]:
    """What only those see who may change the webhook."""
    services, destination = visit.services, webhook.destination
    current, *retiring = attempts.secrets_of(services, webhook).signing_at(services.clock.now())
    known = event_types.of_profiles(catalog.entries(services), [profile_of(webhook)])
    own = [pattern for pattern in webhook.events if "*" not in pattern]
    return {
        "secret": current.secret if visit.notice.reveal == webhook.id else None,
        "old_secret_ends": max((keys.until or 0 for keys in retiring), default=None),
        "snippets": snippets.for_signing(webhook.signing),
        "test_types": list(
            dict.fromkeys(
                [profile_of(webhook).test_type(webhook.events), *own, *(entry.name for entry in known)]
            )
        ),
        "chat": shaping.chat_to_offer(webhook),
        "policies": {
            "Trust policy": policies.trust_policy(services.settings.account_id, visit.tenant),
            "Permissions policy": policies.permissions_policy(destination),
        }
        if destination
        else {},
    }
