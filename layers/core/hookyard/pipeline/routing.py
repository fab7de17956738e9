"""Which of a tenant's webhooks want an event."""

import json
from collections import OrderedDict
from functools import cache

from hookyard.models import filters
from hookyard.models.events import Publication, matches
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Webhook
from hookyard.store import webhooks as stored
from hookyard.store.table import Table
from hookyard.telemetry import logger

_CACHED_WEBHOOKS = 10_000


class Routes:
    """Each tenant's webhooks, kept for as long as its roster says that they are current."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._cached: OrderedDict[int, list[Webhook]] = OrderedDict()
        self._size = 0

    def of(self, tenant: Tenant) -> list[Webhook]:
        webhooks = self._cached.get(tenant.number, [])
        if not stored.agree(tenant, webhooks):
            stale, webhooks = webhooks, stored.of_tenant(self._table, tenant.number)
            self._cached[tenant.number] = webhooks
            self._size += len(webhooks) - len(stale)
            while self._size > _CACHED_WEBHOOKS:
                self._size -= len(self._cached.popitem(last=False)[1])
        return webhooks


def wanting(event: Publication, webhooks: list[Webhook]) -> list[Webhook]:
    """Disabled ones included."""
    subscribed = [w for w in webhooks if not w.ownership.never_proved and matches(w.events, event.type)]
    filtered = sum(webhook.filter is not None for webhook in subscribed)
    data = cache(lambda: json.loads(event.data))

    def passes(webhook: Webhook) -> bool:
        try:
            return webhook.filter is None or filters.passes(webhook.filter, data(), among=filtered)
        except Exception as error:
            # A filter can fail in many ways, and the error's text would quote the data.
            fields = {"tenant": event.slug, "webhook_id": webhook.id, "event_id": event.id}
            logger.warning("a filter failed, and does not match", cause=type(error).__name__, extra=fields)
            return False

    return [webhook for webhook in subscribed if passes(webhook)]
