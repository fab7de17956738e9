"""Adding a webhook, and editing one."""

from typing import cast

from hookyard import sessions, webhooks
from hookyard.destinations import policies
from hookyard.models import limits
from hookyard.models.errors import Invalid, TooMany
from hookyard.models.webhooks import Webhook
from hookyard.profiles.standard import STANDARD
from hookyard.transforms import chat
from hookyard.web import Reply
from hookyard.webhook_fields import WebhookFields
from hookyard_portal import event_types
from hookyard_portal.picker import Picker
from hookyard_portal.visit import Notice, Visit
from hookyard_portal.webhook_form import Carried, WebhookForm

# Their rules look at what is stored, so they cannot be tried on a blank webhook.
_NEED_THE_WEBHOOK = ("events", "headers", "basic_auth", "oauth2", "shared_secret", "client_certificate")


def new(visit: Visit) -> Reply:
    return _page(visit, WebhookForm.of(None, _picker(visit, None)))


def edit(visit: Visit) -> Reply:
    return _page(visit, WebhookForm.of(visit.webhook, _picker(visit, visit.webhook)))


def create(visit: Visit) -> Reply:
    return _save(visit, None)


def update(visit: Visit) -> Reply:
    return _save(visit, visit.webhook)


def _save(visit: Visit, webhook: Webhook | None) -> Reply:
    yard, session, tenant = visit.yard, visit.session, visit.tenant
    carried = sessions.unseal(yard, session, visit.form.get("carried", ""), _purpose(webhook), Carried)
    form = WebhookForm.posted(webhook, _picker(visit, webhook), visit.request.form(), carried)
    fields = form.changes()
    if form.errors:
        _add_other_errors(visit, form, fields)
        return _page(visit, form)
    try:
        if webhook:
            saved, text = webhooks.update(yard, tenant, webhook.id, fields), "Changes saved."
        else:
            saved = webhooks.create(yard, session.caller, tenant, fields)
            text = "Webhook added. Copy its secret to your receiver, then send a test."
    except Invalid as refusal:
        form.refuse(refusal.errors)
        return _page(visit, form)
    except TooMany as refusal:  # An error page would lose what was typed.
        form.errors["webhooks"] = str(refusal)
        return _page(visit, form)
    return visit.redirect(f"{visit.root}/webhooks/{saved.id}", Notice(text))


def _add_other_errors(visit: Visit, form: WebhookForm, fields: WebhookFields) -> None:
    """So that one round shows them all."""
    tried = {
        name: value for name, value in fields.items() if not (form.webhook and name in _NEED_THE_WEBHOOK)
    }
    tried["profile"] = (form.profile or form.picker.profiles[0]).name
    errors = webhooks.errors_in(visit.yard, visit.session.caller, visit.tenant, cast(WebhookFields, tried))
    form.refuse([error for error in errors if error.field.partition(".")[0] in tried])


def _page(visit: Visit, form: WebhookForm) -> Reply:
    settings, standard = visit.yard.settings, STANDARD in form.picker.profiles
    destinations = (settings.allow_destinations and standard) or form.opened["target"] != "url"
    return visit.page(
        "webhook_form.html",
        Invalid.status if form.errors else 200,
        form=form,
        carried=sessions.seal(visit.yard, visit.session, form.carried, _purpose(form.webhook)),
        picker=form.picker,
        profiles=form.picker.profiles,
        limits=limits,
        chats={each.title: each.hosts for each in chat.TEMPLATES.values()} if standard else {},
        trust_policy=policies.trust_policy(settings.account_id, visit.tenant) if destinations else None,
    )


def _picker(visit: Visit, webhook: Webhook | None) -> Picker:
    profiles = event_types.profiles_offered(visit.yard, visit.tenant, webhook)
    return Picker.of(visit.yard, profiles)


def _purpose(webhook: Webhook | None) -> str:
    return f"form/{webhook.id if webhook else 'new'}"
