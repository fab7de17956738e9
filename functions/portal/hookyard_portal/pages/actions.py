"""What an admin does to a webhook with a button."""

from hookyard.models.errors import Invalid, TooMany, invalid
from hookyard.models.webhooks import State, Webhook
from hookyard.tenants import audit
from hookyard.web.http import Reply, whole_number
from hookyard.webhooks import ownership, webhooks
from hookyard.webhooks.validation.fields import WebhookFields
from hookyard_portal import wording
from hookyard_portal.forms import Form
from hookyard_portal.visit import Notice, Visit


def pause(visit: Visit) -> Reply:
    return _set_state(visit, "active", "paused", "Webhook paused.")


def activate(visit: Visit) -> Reply:
    if visit.form.get("was", visit.webhook.state) == "disabled":
        return _set_state(visit, "disabled", "active", "Webhook enabled. Use Recover to send what it missed.")
    return _set_state(visit, "paused", "active", "Webhook resumed.")


def confirm_disable(visit: Visit) -> Reply:
    return visit.page("disable.html", webhook=visit.webhook)


def disable(visit: Visit) -> Reply:
    webhooks.update(visit.services, visit.tenant, visit.webhook.id, {"state": "disabled"})
    return _back(visit, Notice("Webhook disabled."))


def confirm_delete(visit: Visit) -> Reply:
    return visit.page("delete.html", webhook=visit.webhook)


def delete(visit: Visit) -> Reply:
    webhooks.delete(visit.services, visit.tenant, visit.webhook.id)
    return visit.redirect(f"{visit.root}/webhooks", Notice(f"Deleted {wording.label(visit.webhook)}."))


def reveal(visit: Visit) -> Reply:
    audit.reveal(visit.services, visit.tenant, "secret.revealed", webhook_id=visit.webhook.id)
    return _back(visit, Notice(reveal=visit.webhook.id), "#secret")


def confirm_rotate(visit: Visit) -> Reply:
    return visit.page("rotate.html", webhook=visit.webhook, usual=webhooks.GRACE_SECONDS)


def rotate(visit: Visit) -> Reply:
    if (grace := whole_number(visit.form.get("grace_seconds", str(webhooks.GRACE_SECONDS)))) is None:
        raise invalid("grace_seconds", "must be a whole number")
    webhooks.rotate_secret(visit.services, visit.tenant, visit.webhook.id, grace)
    old = f"also signs for {wording.duration(grace)}" if grace else "no longer signs"
    rotated = "Key" if visit.webhook.public_key else "Secret"
    return _back(visit, Notice(f"{rotated} rotated. The old one {old}."))


def verify(visit: Visit) -> Reply:
    checked = ownership.verify(visit.services, visit.tenant, visit.webhook)
    if checked.ownership.status == "verified":
        return _back(visit, Notice("Verified. Your receiver answered the challenge."))
    return _back(visit, Notice("The challenge failed.", "warn"))


def unblock(visit: Visit) -> Reply:
    ownership.unblock(visit.services, visit.tenant, visit.webhook.id)
    return _back(visit, Notice("Unblocked. It can be verified again."))


def send_test(visit: Visit) -> Reply:
    try:
        attempt = webhooks.send_test(visit.services, visit.tenant, visit.webhook, visit.form.get("type"))
    except Invalid as refusal:
        return _back(visit, Notice(f"No test was sent. {wording.fault(refusal.errors[0].message)}", "warn"))
    except TooMany as refusal:
        return _back(visit, Notice(f"No test was sent. {wording.sentence(str(refusal))}", "warn"))
    return _back(visit, Notice(test=attempt))


def _set_state(visit: Visit, shown: State, wanted: State, text: str) -> Reply:
    """The button is a form with one input, which its page showed as `shown`."""
    form = Form(opened={"state": shown}, texts={"state": wanted})

    def changes(current: Webhook) -> WebhookFields:
        form.merge({"state": current.state})
        form.check()
        return {"state": wanted}

    try:
        webhooks.update(visit.services, visit.tenant, visit.webhook.id, changes)
    except Invalid:
        if not form.conflicts:
            raise
        text = (
            f"Nothing was changed: this webhook has been {form.conflicts['state']} since the page was opened."
        )
        return _back(visit, Notice(text, "warn"))
    return _back(visit, Notice(text))


def _back(visit: Visit, notice: Notice, place: str = "") -> Reply:
    return visit.redirect(f"{visit.root}/webhooks/{visit.webhook.id}{place}", notice)
