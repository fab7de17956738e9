"""The operator's list of all tenants' webhooks by health, and adding those of earlier releases to it."""

from typing import Literal, NamedTuple, get_args

from msgspec.structs import replace

from hookyard.history import history
from hookyard.models.deliveries import Attempt, unquoted
from hookyard.models.pages import Page, time_position
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Failure, Health, HealthStatus, Webhook, fails_challenge, failure_of
from hookyard.recovery.backlog import MOST_IN_A_LIST, Backlog, of_webhook
from hookyard.services import Services
from hookyard.store import tenants
from hookyard.store import webhooks as stored
from hookyard.store.lists import Window

HealthFilter = Literal["failing", "ready", "success", "retrying", "failed"]
FAILING: tuple[HealthStatus, ...] = ("retrying", "failed")
_DELIVERIES_ASKED = 10
_MOST_WITH_BACKLOGS = 20


class Found(NamedTuple):
    tenant: Tenant
    webhook: Webhook
    backlog: Backlog | None = None

    @property
    def failure(self) -> Failure:
        return failure_of(self.webhook)


def by_health(
    services: Services, health: HealthFilter | None, limit: int, cursor: str | None = None
) -> Page[Found]:
    """The webhooks that have been failing longest come first, and the rest by tenant.

    A webhook that failed its challenge counts as failing, whatever health its attempts gave it.
    """
    statuses = get_args(HealthStatus) if health is None else FAILING if health == "failing" else (health,)
    window = Window(limit=limit, after=time_position(cursor), oldest_first=True)
    page = stored.by_health(
        services.table,
        sorted({*statuses, "failed"}),
        window,
        lambda webhook: health == "failing" or webhook.health.status in statuses,
    )
    owners = tenants.by_number(services.table, (slug for slug, _ in page.items))
    return Page([Found(owners[w.tenant], w) for _, w in page.items if w.tenant in owners], page.next)


def with_backlogs(
    services: Services, health: HealthFilter | None, limit: int, cursor: str | None = None
) -> Page[Found]:
    """Each backlog takes reads of its own, so these pages are shorter."""
    page = by_health(services, health, min(limit, _MOST_WITH_BACKLOGS), cursor)
    rows = [Found(t, w, of_webhook(services, t, w, most=MOST_IN_A_LIST)) for t, w, _ in page.items]
    return Page(rows, page.next)


def list_failed_challenges(services: Services, tenant: Tenant) -> None:
    """Relist webhooks that failed their challenge, which an earlier release listed as healthy. Repeatable."""
    for webhook in filter(fails_challenge, stored.of_tenant(services.table, tenant.number)):
        list_old_webhook(services, tenant, webhook.id)


def list_old_webhook(services: Services, tenant: Tenant, webhook_id: int) -> None:
    """Format 1 put no webhook in the list by health, and kept no cause with it. Safe to repeat."""

    def write() -> None:
        if webhook := stored.get(services.table, tenant.number, webhook_id):
            explained = replace(webhook, health=_with_cause(services, tenant, webhook))
            services.table.write(stored.put(explained, tenant.id)[0])

    services.table.retry_on_conflict(write)


def _with_cause(services: Services, tenant: Tenant, webhook: Webhook) -> Health:
    health = webhook.health
    unexplained = health.status in FAILING and not health.last_error
    if unexplained and (last := _last_failure(services, tenant, webhook)):
        return replace(health, last_error=unquoted(last.cause), last_error_at=last.at)
    return health


def _last_failure(services: Services, tenant: Tenant, webhook: Webhook) -> Attempt | None:
    # By status too, since the newest deliveries of a failing webhook are often held and never tried.
    pages = (
        history.deliveries(services, tenant, webhook.id, _DELIVERIES_ASKED, status=status)
        for status in (None, "retrying", "failed")
    )
    tried = (each.attempts[-1] for page in pages for each in page.items if each.attempts)
    return max((attempt for attempt in tried if not attempt.success), key=lambda a: a.at, default=None)
