"""One delivery, and sending again."""

from hookyard import history, redelivery
from hookyard.models.errors import Invalid
from hookyard.models.times import DAY, parse_until_us, parse_us
from hookyard.web import Reply
from hookyard_portal import wording
from hookyard_portal.visit import Notice, Visit


def show(visit: Visit) -> Reply:
    webhook = visit.webhook
    event = history.event(visit.yard, visit.tenant, visit.params["event"])
    delivery = history.delivery(visit.yard, visit.tenant, webhook.id, event)
    return visit.page("delivery.html", webhook=webhook, event=event, delivery=delivery)


def resend(visit: Visit) -> Reply:
    webhook = visit.webhook
    delivery = redelivery.resend(visit.yard, visit.tenant, webhook, visit.params["event"])
    text = (
        "Queued. It is held until the webhook can receive again."
        if webhook.holding
        else "Queued to be sent again."
    )
    return visit.redirect(f"{visit.root}/webhooks/{webhook.id}/deliveries/{delivery.ref.event}", Notice(text))


def recover_form(visit: Visit) -> Reply:
    since = wording.utc(visit.yard.clock.now() - DAY, "%Y-%m-%dT%H:%M")
    return visit.page("recover.html", webhook=visit.webhook, texts={"since": since, "until": ""}, errors={})


def recover(visit: Visit) -> Reply:
    webhook, texts = visit.webhook, {name: visit.form.get(name, "") for name in ("since", "until")}
    try:
        since_us = parse_us(texts["since"], "since")
        until_us = parse_until_us(texts["until"]) if texts["until"] else None
        redelivery.recover(visit.yard, visit.tenant, webhook, since_us, until_us)
    except Invalid as refusal:
        errors = {error.field: error.message for error in refusal.errors}
        return visit.page("recover.html", refusal.status, webhook=webhook, texts=texts, errors=errors)
    text = f"Recovery started. What was lost since {wording.utc(since_us / 1_000_000)} is being sent again."
    return visit.redirect(f"{visit.root}/webhooks/{webhook.id}", Notice(text))
