"""What becomes of a delivery and of its webhook's health. Values in, values out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC
from email.utils import parsedate_to_datetime

from msgspec.structs import replace

from hookyard.models.deliveries import Attempt, Delivery
from hookyard.models.times import DAY, HOUR, MINUTE
from hookyard.models.webhooks import Health, HealthStatus, Webhook
from hookyard.profiles import profile_of
from hookyard.profiles.profile import Gone
from hookyard.sending.messages import Outcome

LONGEST_HIDDEN_WAIT = HOUR
"""A longer wait, and any wait of a webhook that has been failing this long, is parked in the table."""


@dataclass(frozen=True)
class Verdict:
    """What one attempt means."""

    attempt: Attempt
    retry_at: float | None = None
    parked: bool = False
    gone: bool = False
    timed_out: bool = False

    @property
    def health(self) -> HealthStatus:
        return "success" if self.attempt.success else "failed" if self.retry_at is None else "retrying"


def instead_of_attempt(delivery: Delivery, webhook: Webhook | None, now: float) -> Delivery | None:
    """What a due delivery becomes if it must not be attempted."""
    if webhook is None or delivery.cancellation(webhook):
        return delivery.finish("cancelled", now, delivery.cancellation(webhook))
    if now >= delivery.deadline:
        return delivery.finish("failed", now, f"it was still {delivery.status} when its time ran out")
    return delivery.hold(now) if webhook.holding else None


def judge(
    webhook: Webhook, delivery: Delivery, attempt: Attempt, outcome: Outcome, now: float, luck: float
) -> Verdict:
    """`luck` runs from -1 to 1, and spreads the retries of deliveries that failed together."""
    profile = profile_of(webhook)
    own = webhook.retry_schedule
    waits = (profile.waits if own is None else own)[delivery.round_attempts :]
    gone = _gone(webhook, attempt)
    if attempt.success or gone or not waits:
        return Verdict(attempt, gone=gone, timed_out=outcome.timed_out)
    asked = min(asked_wait(outcome.retry_after, now), DAY)
    if own is None and profile.window:
        first = delivery.attempts[-delivery.round_attempts :][0] if delivery.round_attempts else attempt
        rest = sum(wait * (1 + profile.jitter) + profile.timeout + MINUTE for wait in waits[1:])
        asked = min(asked, first.at + profile.window - HOUR - rest - now)
    wait = max(waits[0] * (1 + luck * profile.jitter) if own is None else waits[0], asked)
    failing_for = now - (webhook.health.failing_since or now)
    parked = wait > LONGEST_HIDDEN_WAIT or failing_for >= LONGEST_HIDDEN_WAIT
    return Verdict(attempt, retry_at=now + wait, parked=parked, timed_out=outcome.timed_out)


def asked_wait(retry_after: str | None, now: float) -> float:
    """The seconds that a Retry-After header asks for. Junk asks for none."""
    text = (retry_after or "").strip()
    if text.isascii() and text.isdigit():
        return float(text)
    try:
        moment = parsedate_to_datetime(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - now
    except (ValueError, OverflowError):
        return 0


def recorded(current: Delivery, started: Delivery, verdict: Verdict, now: float) -> Delivery | None:
    """`current` with the result of an attempt that began from `started`. None if it adds nothing."""
    attempt = verdict.attempt
    if current.round != started.round:
        # It was resent meanwhile, and the new round keeps its course.
        return current.with_attempt(attempt)
    if current.round_attempts != started.round_attempts:
        # A duplicate ticket made this attempt too, and was recorded first. Only a success is news.
        if not attempt.success or current.status == "delivered":
            return None
        return replace(current.with_attempt(attempt), attempt_count=current.attempt_count).finish(
            "delivered", now
        )
    tried = replace(current.with_attempt(attempt), round_attempts=current.round_attempts + 1)
    if attempt.success:
        return tried.finish("delivered", now)
    if current.finished:
        return tried
    if verdict.retry_at is None:
        return tried.finish("failed", now)
    # If this attempt's ticket was voided meanwhile, it cannot carry the retry.
    return tried.wait(verdict.retry_at, parked=verdict.parked or current.serial != started.serial)


def unheeded(delivery: Delivery, webhook: Webhook) -> Verdict | None:
    """The verdict that ended a delivery, if a crash may have kept it from the webhook and it still holds."""
    last = delivery.attempts[-1] if delivery.attempts and not delivery.reason else None
    if last is None or delivery.status != ("delivered" if last.success else "failed"):
        return None
    # A worker's view is up to a minute old, so the attempt may have gone to a URL replaced since then.
    if delivery.era != webhook.era or webhook.updated_at > last.at - MINUTE:
        return None
    gone, health = _gone(webhook, last), webhook.health
    if gone or (health.failing_since and health.failing_since <= last.at):
        return Verdict(last, gone=gone, timed_out=health.stalled and not last.success)
    return None


def after_attempts(webhook: Webhook, verdicts: Sequence[Verdict], now: float) -> Webhook:
    """The webhook with the health that these attempts show, and disabled if they call for it."""
    profile, before = profile_of(webhook), webhook.health
    failing_since = before.failing_since
    for verdict in verdicts:
        failing_since = None if verdict.attempt.success else failing_since or verdict.attempt.at
    gave_up = any(verdict.health == "failed" for verdict in verdicts)
    exhausted = profile.holds_when_exhausted and (before.exhausted or gave_up)
    health = Health(
        status="failed" if exhausted else verdicts[-1].health,
        failing_since=failing_since,
        stalled=all(verdict.timed_out for verdict in verdicts),
        exhausted=exhausted,
    )
    reason = None
    if profile.on_gone is Gone.DISABLE and any(verdict.gone for verdict in verdicts):
        reason = "the receiver answered 410 Gone"
    elif profile.disable_after and failing_since and now - failing_since >= profile.disable_after:
        reason = f"every attempt failed for {profile.disable_after / DAY:g} days"
    if reason and webhook.state != "disabled":
        return replace(webhook, health=health, state="disabled", disabled_reason=reason)
    return replace(webhook, health=health)


def _gone(webhook: Webhook, attempt: Attempt) -> bool:
    return attempt.status_code == 410 and profile_of(webhook).on_gone is not Gone.RETRY
