"""What an admin does to a webhook with a button."""

from hookyard import audit, ownership, webhooks
from hookyard.models.errors import Invalid, TooMany, invalid
from hookyard.models.webhooks import State
from hookyard.web import Reply, whole_number
from hookyard_portal import wording
from hookyard_portal.visit import Notice, Visit


def pause(visit: Visit) -> Reply:
    return _set_state(visit, "paused", "Webhook paused.")


def activate(visit: Visit) -> Reply:
    if visit.webhook.state == "disabled":
        return _set_state(visit, "active", "Webhook enabled. Use Recover to send what it missed.")
    return _set_state(visit, "active", "Webhook resumed.")


def confirm_disable(visit: Visit) -> Reply:
    return visit.page("disable.html", webhook=visit.webhook)


def disable(visit: Visit) -> Reply:
    return _set_state(visit, "disabled", "Webhook disabled.")


def confirm_delete(visit: Visit) -> Reply:
    return visit.page("delete.html", webhook=visit.webhook)


def delete(visit: Visit) -> Reply:
    webhooks.delete(visit.yard, visit.tenant, visit.webhook.id)
    return visit.redirect(f"{visit.root}/webhooks", Notice(f"Deleted {wording.label(visit.webhook)}."))


def reveal(visit: Visit) -> Reply:
    audit.reveal(visit.yard, visit.tenant, "secret.revealed", webhook_id=visit.webhook.id)
    return _back(visit, Notice(reveal=visit.webhook.id), "#secret")


def confirm_rotate(visit: Visit) -> Reply:
    return visit.page("rotate.html", webhook=visit.webhook, usual=webhooks.GRACE_SECONDS)


def rotate(visit: Visit) -> Reply:
    if (grace := whole_number(visit.form.get("grace_seconds", str(webhooks.GRACE_SECONDS)))) is None:
        raise invalid("grace_seconds", "must be a whole number")
    webhooks.rotate_secret(visit.yard, visit.tenant, visit.webhook.id, grace)
    old = f"also signs for {wording.duration(grace)}" if grace else "no longer signs"
    return _back(visit, Notice(f"Secret rotated. The old one {old}."))


def verify(visit: Visit) -> Reply:
    checked = ownership.verify(visit.yard, visit.tenant, visit.webhook)
    if checked.ownership.status == "verified":
        return _back(visit, Notice("Verified. Your receiver answered the challenge."))
    return _back(visit, Notice("The challenge failed.", "warn"))


def unblock(visit: Visit) -> Reply:
    ownership.unblock(visit.yard, visit.tenant, visit.webhook.id)
    return _back(visit, Notice("Unblocked. It can be verified again."))


def send_test(visit: Visit) -> Reply:
    try:
        attempt = webhooks.send_test(visit.yard, visit.tenant, visit.webhook, visit.form.get("type"))
    except Invalid as refusal:
        return _back(visit, Notice(f"No test was sent. {wording.fault(refusal.errors[0].message)}", "warn"))
    except TooMany as refusal:
        return _back(visit, Notice(f"No test was sent. {wording.sentence(str(refusal))}", "warn"))
    return _back(visit, Notice(test=attempt))


def _set_state(visit: Visit, state: State, text: str) -> Reply:
    webhooks.update(visit.yard, visit.tenant, visit.webhook.id, {"state": state})
    return _back(visit, Notice(text))


def _back(visit: Visit, notice: Notice, place: str = "") -> Reply:
    return visit.redirect(f"{visit.root}/webhooks/{visit.webhook.id}{place}", notice)
