"""The catalog of an imaginary commerce platform, and data for its events."""

from random import Random
from typing import Any, NamedTuple

_VERBS = {
    "order": "created paid shipped cancelled",
    "order.line_item": "added removed backordered quantity_changed",
    "invoice": "drafted finalized paid payment_action_required",
    "customer": "created updated merged deleted",
    "customer.tax_registration": "submitted verified rejected reverification_requested_by_authority",
    "subscription": "started renewed paused trial_will_end",
    "payment": "authorized captured failed expired",
    "refund": "requested approved completed declined",
    "dispute": "opened evidence_submitted won lost",
    "payout": "scheduled sent returned reconciled",
    "shipment": "label_printed picked_up delivered returned_to_sender",
    "inventory": "adjusted low depleted restocked",
    "product": "created updated published archived",
    "checkout.session": "started completed abandoned recovered",
    "gift_card": "issued redeemed topped_up expired",
    "marketplace.seller.onboarding": "invited documents_received approved additional_information_required",
}
_NOTES = (
    "It carries the whole object as it was at that moment, so there is no need to fetch it again. Events may "
    "arrive out of order: compare the timestamp with the one that you stored before you overwrite anything.",
    "It is sent whether the change came from the dashboard, the API or an import. An import of many records "
    "sends one event for each, so expect bursts, and answer before you start any slow work of your own.",
    "Amounts are decimal strings in the object's own currency, and include tax unless the shop's prices are "
    "set to exclude it. Objects made in test mode send this event too, with livemode set to false.",
)
_GOODS = ("Espresso cup, 90 ml", "Käsereibe, grob", "Linen apron", "南部鉄器の急須", 'Cake tin, 9" <round>')


class Entry(NamedTuple):
    name: str
    description: str


def _entries() -> list[Entry]:
    names = [(noun, verb) for noun, verbs in _VERBS.items() for verb in verbs.split()]
    return [
        Entry(f"{noun}.{verb}", f"{_words(noun).capitalize()}: {_words(verb)}. {_NOTES[index % len(_NOTES)]}")
        for index, (noun, verb) in enumerate(names)
    ]


def _words(name: str) -> str:
    return name.replace(".", " ").replace("_", " ")


CATALOG = _entries()
SCHEMA = {
    "type": "object",
    "required": ["id", "object", "total", "currency"],
    "properties": {
        "id": {"type": "integer"},
        "object": {"type": "string"},
        "total": {"type": "string", "description": "A decimal amount, such as 19.90."},
        "currency": {"enum": ["EUR", "USD", "JPY"]},
        "livemode": {"type": "boolean"},
        "lines": {"type": "array", "items": {"type": "object", "required": ["name", "qty"]}},
    },
}


def data_for(event_type: str, number: int, random: Random) -> dict[str, Any]:
    return {
        "id": number,
        "object": event_type.rpartition(".")[0],
        "total": f"{random.randrange(500, 90_000) / 100:.2f}",
        "currency": random.choice(["EUR", "EUR", "USD", "JPY"]),
        "livemode": True,
        "lines": [{"name": name, "qty": random.randint(1, 4)} for name in random.sample(_GOODS, 2)],
    }
