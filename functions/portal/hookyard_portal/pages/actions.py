"""What an admin does to a webhook with a button."""

from hookyard.models.errors import Invalid, TooMany, invalid
from hookyard.models.webhooks import State, Webhook
from hookyard.tenants import audit
from hookyard.web.http import Reply, whole_number
from hookyard.webhooks import ownership, webhooks
from hookyard.webhooks.validation.inputs import WebhookFields
from hookyard_portal.context import Notice, RequestContext
from hookyard_portal.display import formatting
from hookyard_portal.forms.form import Form


def pause(ctx: RequestContext) -> Reply:
    return _set_state(ctx, "active", "paused", "Webhook paused.")


def activate(ctx: RequestContext) -> Reply:
    if ctx.form.get("was", ctx.webhook.state) == "disabled":
        return _set_state(ctx, "disabled", "active", "Webhook enabled. Use Recover to send what it missed.")
    return _set_state(ctx, "paused", "active", "Webhook resumed.")


def confirm_disable(ctx: RequestContext) -> Reply:
    return ctx.page("disable.html", webhook=ctx.webhook)


def disable(ctx: RequestContext) -> Reply:
    webhooks.update(ctx.services, ctx.tenant, ctx.webhook.id, {"state": "disabled"})
    return _back(ctx, Notice("Webhook disabled."))


def confirm_delete(ctx: RequestContext) -> Reply:
    return ctx.page("delete.html", webhook=ctx.webhook)


def delete(ctx: RequestContext) -> Reply:
    webhooks.delete(ctx.services, ctx.tenant, ctx.webhook.id)
    return ctx.redirect(f"{ctx.root}/webhooks", Notice(f"Deleted {formatting.label(ctx.webhook)}."))


def reveal(ctx: RequestContext) -> Reply:
    audit.reveal(ctx.services, ctx.tenant, "secret.revealed", webhook_id=ctx.webhook.id)
    return _back(ctx, Notice(reveal=ctx.webhook.id), "#secret")


def confirm_rotate(ctx: RequestContext) -> Reply:
    return ctx.page("rotate.html", webhook=ctx.webhook, usual=webhooks.GRACE_SECONDS)


def rotate(ctx: RequestContext) -> Reply:
    if (grace := whole_number(ctx.form.get("grace_seconds", str(webhooks.GRACE_SECONDS)))) is None:
        raise invalid("grace_seconds", "must be a whole number")
    webhooks.rotate_secret(ctx.services, ctx.tenant, ctx.webhook.id, grace)
    own = ctx.webhook.definition
    signs = "alone signs" if own and not own.signature.join and not ctx.webhook.public_key else "also signs"
    old = f"{signs} for {formatting.duration(grace)}" if grace else "no longer signs"
    rotated = "Key" if ctx.webhook.public_key else "Secret"
    return _back(ctx, Notice(f"{rotated} rotated. The old one {old}."))


def verify(ctx: RequestContext) -> Reply:
    checked = ownership.verify(ctx.services, ctx.tenant, ctx.webhook)
    if checked.ownership.status == "verified":
        return _back(ctx, Notice("Verified. Your receiver answered the challenge."))
    return _back(ctx, Notice("The challenge failed.", "warn"))


def unblock(ctx: RequestContext) -> Reply:
    ownership.unblock(ctx.services, ctx.tenant, ctx.webhook.id)
    return _back(ctx, Notice("Unblocked. It can be verified again."))


def send_test(ctx: RequestContext) -> Reply:
    try:
        attempt = webhooks.send_test(ctx.services, ctx.tenant, ctx.webhook, ctx.form.get("type"))
    except Invalid as refusal:
        return _back(ctx, Notice(f"No test was sent. {formatting.fault(refusal.errors[0].message)}", "warn"))
    except TooMany as refusal:
        return _back(ctx, Notice(f"No test was sent. {formatting.sentence(str(refusal))}", "warn"))
    return _back(ctx, Notice(test=attempt))


def _set_state(ctx: RequestContext, shown: State, wanted: State, text: str) -> Reply:
    """The button is a form with one input, which its page showed as `shown`."""
    form = Form(opened={"state": shown}, texts={"state": wanted})

    def changes(current: Webhook) -> WebhookFields:
        form.merge({"state": current.state})
        form.check()
        return {"state": wanted}

    try:
        webhooks.update(ctx.services, ctx.tenant, ctx.webhook.id, changes)
    except Invalid:
        if not form.conflicts:
            raise
        text = (
            f"Nothing was changed: this webhook has been {form.conflicts['state']} since the page was opened."
        )
        return _back(ctx, Notice(text, "warn"))
    return _back(ctx, Notice(text))


def _back(ctx: RequestContext, notice: Notice, place: str = "") -> Reply:
    return ctx.redirect(f"{ctx.root}/webhooks/{ctx.webhook.id}{place}", notice)
