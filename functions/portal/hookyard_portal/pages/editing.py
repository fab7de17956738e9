"""Adding a webhook, and editing one."""

from collections.abc import Callable
from typing import cast

from hookyard.models import limits
from hookyard.models.errors import Invalid, TooMany
from hookyard.models.webhooks import Webhook
from hookyard.profiles.standard import STANDARD
from hookyard.transports import chat
from hookyard.transports.destinations import policies
from hookyard.web.http import Reply
from hookyard.webhooks import attempts, webhooks
from hookyard.webhooks.validation.fields import WebhookFields
from hookyard_portal import event_types
from hookyard_portal.picker import Picker
from hookyard_portal.visit import Notice, Visit
from hookyard_portal.webhook_form import WebhookForm

# Their rules look at what is stored, so they cannot be tried on a blank webhook.
_NEED_THE_WEBHOOK = ("events", "headers", "basic_auth", "oauth2", "shared_secret", "client_certificate")


def new(visit: Visit) -> Reply:
    return _page(visit, _form(visit, None))


def edit(visit: Visit) -> Reply:
    form = _form(visit, visit.webhook)
    form.catch_up(visit.webhook, attempts.secrets_of(visit.services, visit.webhook))
    return _page(visit, form)


def create(visit: Visit) -> Reply:
    def write(form: WebhookForm) -> tuple[Webhook, str]:
        saved = webhooks.create(visit.services, visit.session.caller, visit.tenant, _changes(form))
        needed = "public key" if saved.public_key else "secret"
        return saved, f"Webhook added. Copy its {needed} to your receiver, then send a test."

    return _save(visit, _form(visit, None), write)


def update(visit: Visit) -> Reply:
    def write(form: WebhookForm) -> tuple[Webhook, str]:
        def changes(current: Webhook) -> WebhookFields:
            form.catch_up(current, attempts.secrets_of(visit.services, current))
            return _changes(form)

        return webhooks.update(visit.services, visit.tenant, visit.webhook.id, changes), "Changes saved."

    return _save(visit, _form(visit, visit.webhook), write)


def _save(visit: Visit, form: WebhookForm, write: Callable[[WebhookForm], tuple[Webhook, str]]) -> Reply:
    form.take_post(visit)
    try:
        saved, text = write(form)
    except Invalid as refusal:
        if not refusal.errors:
            _add_other_errors(visit, form, form.changes())
        form.refuse(refusal.errors)
        return _page(visit, form)
    except TooMany as refusal:  # An error page would lose what was typed.
        form.errors["webhooks"] = str(refusal)
        return _page(visit, form)
    return visit.redirect(f"{visit.root}/webhooks/{saved.id}", Notice(text))


def _changes(form: WebhookForm) -> WebhookFields:
    fields = form.changes()
    form.check()
    return fields


def _add_other_errors(visit: Visit, form: WebhookForm, fields: WebhookFields) -> None:
    """So that one round shows them all."""
    tried = {
        name: value for name, value in fields.items() if not (form.webhook and name in _NEED_THE_WEBHOOK)
    }
    tried["profile"] = (form.profile or form.picker.profiles[0]).name
    errors = webhooks.errors_in(
        visit.services, visit.session.caller, visit.tenant, cast(WebhookFields, tried)
    )
    form.refuse([error for error in errors if error.field.partition(".")[0] in tried])


def _page(visit: Visit, form: WebhookForm) -> Reply:
    settings, standard = visit.services.settings, STANDARD in form.picker.profiles
    destinations = (settings.allow_destinations and standard) or {
        form.opened["target"],
        form.texts["target"],
    } != {"url"}
    return form.page(
        visit,
        "webhook_form.html",
        picker=form.picker,
        profiles=form.picker.profiles,
        limits=limits,
        chats={each.title: each.hosts for each in chat.TEMPLATES.values()} if standard else {},
        trust_policy=policies.trust_policy(settings.account_id, visit.tenant) if destinations else None,
    )


def _form(visit: Visit, webhook: Webhook | None) -> WebhookForm:
    profiles = event_types.profiles_offered(visit.services, visit.tenant, webhook)
    return WebhookForm.about(webhook, Picker.of(visit.services, profiles))
