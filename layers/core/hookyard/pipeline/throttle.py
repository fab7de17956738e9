"""Giving out turns for a webhook that has a rate limit, or whose attempts time out."""

from collections.abc import Sequence

from msgspec.structs import replace

from hookyard.models.deliveries import Delivery
from hookyard.models.pace import Pace, Turn, take_turns
from hookyard.models.times import DAY
from hookyard.models.webhooks import Webhook
from hookyard.profiles import pace_of
from hookyard.store import webhooks as stored
from hookyard.yard import Yard


def turns(yard: Yard, webhook: Webhook, deliveries: Sequence[Delivery]) -> list[Turn]:
    """Costs a read and a write, and for any other webhook nothing."""
    if (rate := pace_of(webhook)) is None:
        return [Turn(0, admitted=True)] * len(deliveries)

    def take() -> list[Turn]:
        pace = stored.get_pace(yard.table, webhook)
        if pace.line < webhook.line:
            pace = replace(Pace(line=webhook.line), rev=pace.rev)
        waited = [delivery.line == webhook.line for delivery in deliveries]
        deadline = max(delivery.deadline for delivery in deliveries)
        pace, given = take_turns(pace, rate, yard.clock.now(), waited, deadline)
        stored.put_pace(yard.table, webhook, pace, int(max(pace.gate_free_at, pace.line_ends_at)) + DAY)
        return given

    return yard.table.retry_on_conflict(take)
