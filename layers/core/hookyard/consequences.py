"""What a change to a webhook or a tenant means for the deliveries that are waiting."""

from msgspec.structs import replace

from hookyard.models.deliveries import UNFINISHED
from hookyard.models.jobs import Announce, Review, Task
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Webhook
from hookyard.profiles import pace_of
from hookyard.sending.urls import parse_url


def of_webhook(before: Webhook, after: Webhook, automatic: bool) -> tuple[Webhook, list[Task]]:
    tasks: list[Task] = []
    if pace_of(after) != pace_of(before):
        after = replace(after, line=before.line + 1)
        if pace_of(before):
            tasks.append(Review(webhook=after.id, statuses=("pending", "retrying")))
    if after.state == "disabled" and before.state != "disabled":
        announce = Announce(
            webhook=after.id,
            host=parse_url(after.url).host,
            reason=after.disabled_reason or "",
            automatic=automatic,
            email=after.owner_email,
        )
        # A new line too, or later deliveries would wait behind the turns of the cancelled ones.
        after = replace(after, era=before.era + 1, line=before.line + 1)
        return after, [Review(webhook=after.id, statuses=UNFINISHED), announce]
    if before.holding and not after.holding:
        tasks.append(Review(webhook=after.id, statuses=("held",)))
    return after, tasks


def of_tenant(before: Tenant, after: Tenant) -> tuple[Tenant, list[Task]]:
    return after, []
