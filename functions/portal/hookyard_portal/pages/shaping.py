"""A webhook's filter and transform, edited beside a preview of what they make of an event."""

from collections.abc import Mapping

from hookyard import catalog, history, webhooks
from hookyard.models import jsontext
from hookyard.models.errors import Conflict, Invalid, NotFound, invalid
from hookyard.models.events import Event, matches
from hookyard.models.webhooks import Webhook
from hookyard.profiles import profile_of
from hookyard.profiles.standard import STANDARD
from hookyard.transforms import chat, preview
from hookyard.web import Reply
from hookyard.webhook_fields import WebhookFields
from hookyard_portal import event_types
from hookyard_portal.visit import Notice, Visit

_RECENT_EVENTS = 50
_SAMPLES = 15


def chat_to_offer(webhook: Webhook) -> chat.Chat | None:
    """A chat service refuses the standard body."""
    return None if webhook.transform or webhook.profile != STANDARD.name else chat.for_url(webhook.url)


def form(visit: Visit) -> Reply:
    return _page(visit, _texts_of(visit.webhook) | {"sample": visit.request.query.get("sample", "")})


def save(visit: Visit) -> Reply:
    webhook, stored = visit.webhook, _texts_of(visit.webhook)
    texts = {name: visit.form.get(name, text).replace("\r\n", "\n") for name, text in stored.items()}
    texts["sample"] = visit.form.get("sample", "")
    if ready := chat.TEMPLATES.get(visit.form.get("template", "")):
        texts |= {"transform.body": jsontext.indented(ready.body.encode()), "transform.format": "json"}
    if "preview" in visit.form or ("template" in visit.form and "at_once" not in visit.form):
        return _page(visit, texts)
    try:
        webhooks.update(visit.yard, visit.tenant, webhook.id, _changes(webhook, texts))
    except Invalid as refusal:
        return _page(visit, texts, refusal)
    return visit.redirect(f"{visit.root}/webhooks/{webhook.id}", Notice("Changes saved."))


def _texts_of(webhook: Webhook) -> dict[str, str]:
    transform = webhook.transform
    return {
        "filter": (webhook.filter or "").replace("\r\n", "\n"),
        "transform.body": jsontext.indented(transform.body.encode()) if transform else "",
        "transform.format": transform.format if transform else "json",
    }


def _changes(webhook: Webhook, texts: Mapping[str, str]) -> WebhookFields:
    stored, fields = _texts_of(webhook), WebhookFields()
    if texts["filter"] != stored["filter"]:
        fields["filter"] = texts["filter"]
    body, kind = texts["transform.body"].strip(), texts["transform.format"]
    if kind not in ("json", "form"):
        raise invalid("transform.format", "must be json or form")
    if (body, kind) != (stored["transform.body"], stored["transform.format"]):
        fields["transform"] = {"body": body, "format": "form" if kind == "form" else "json"} if body else None
    return fields


def _samples(visit: Visit, webhook: Webhook) -> dict[str, str]:
    """What the preview can be tried on, by the value that names each in the form."""
    yard = visit.yard
    recent = history.events(yard, visit.tenant, _RECENT_EVENTS).items
    events = [event for event in recent if matches(webhook.events, event.type) and not event.erased]
    types = event_types.of_profiles(catalog.entries(yard), [profile_of(webhook)])
    examples = [entry.name for entry in types if entry.example and matches(webhook.events, entry.name)]
    own = next((pattern for pattern in webhook.events if "*" not in pattern), webhooks.TEST_TYPE)
    samples = {f"event {event.id}": f"{event.type} · {event.id}" for event in events[:_SAMPLES]}
    samples |= {f"type {name}": f"{name} · the catalog's example" for name in examples}
    return samples or {f"type {own}": f"{own} · test data"}


def _event(visit: Visit, sample: str) -> Event:
    kind, _, name = sample.partition(" ")
    if kind == "event":
        return history.event(visit.yard, visit.tenant, name)
    return preview.sample(visit.yard, visit.tenant, name, None)


def _page(visit: Visit, texts: dict[str, str], refusal: Invalid | None = None) -> Reply:
    webhook, samples = visit.webhook, _samples(visit, visit.webhook)
    sample = texts["sample"] = texts["sample"] or next(iter(samples))
    event, result, errors = None, None, {}
    try:
        event = _event(visit, sample)
        result = preview.of(visit.yard, visit.tenant, webhook, _changes(webhook, texts), event)
    except Invalid as fault:
        refusal = refusal or fault
    except (NotFound, Conflict) as fault:
        errors["sample"] = str(fault)
    places = {"transform": "transform.body", "type": "sample"}
    errors |= {
        places.get(each.field, each.field): each.message for each in (refusal.errors if refusal else ())
    }
    return visit.page(
        "shaping.html",
        Invalid.status if errors else 200,
        webhook=webhook,
        form={"texts": texts, "errors": errors},
        samples=list(
            ({sample: sample.partition(" ")[2]} | samples if sample not in samples else samples).items()
        ),
        event=event,
        result=result,
        transforming=webhook.profile == STANDARD.name,
        chats=list(chat.TEMPLATES.values()),
        suggested=chat.for_url(webhook.url),
    )
