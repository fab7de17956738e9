"""What a list shows beside its deliveries, read for many of them at once."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from hookyard.history import history
from hookyard.models.deliveries import Attempt, Delivery, Ref
from hookyard.models.events import Event
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Webhook
from hookyard.services import Services
from hookyard.store import outlines, revisions


def events_without_data(services: Services, refs: Sequence[Ref]) -> dict[str, Event]:
    return outlines.get_many(services.table, refs, services.clock.now())


def deliveries_to(
    services: Services, tenant: Tenant, event: Event, webhook_ids: Iterable[int]
) -> list[Delivery]:
    """Those to other webhooks are not read."""
    wanted = set(webhook_ids).intersection(event.recipients)
    eras = {webhook_id: era for webhook_id, era in event.webhooks.items() if webhook_id in wanted}
    return history.deliveries_of(
        services, tenant, replace(event, webhooks=eras, missed=(), added=tuple(wanted))
    )


def urls_of(services: Services, tenant: Tenant, made: Sequence[tuple[Webhook, Attempt]]) -> list[str]:
    """Where each attempt went. Where that is no longer known, it is the webhook's URL now."""
    earlier = {(w.id, each.revision) for w, each in made if each.revision and each.revision != w.version}
    kept = revisions.replaced(services.table, tenant.number, earlier)
    return [kept.get((webhook.id, each.revision or 0), webhook).url for webhook, each in made]
