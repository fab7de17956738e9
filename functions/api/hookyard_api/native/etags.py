"""ETag and If-Match, by which a client changes only what is still as it read it."""

import hashlib
from collections.abc import Callable
from typing import TypeVar

from hookyard.models.errors import PreconditionFailed
from hookyard.models.events import EventType
from hookyard.models.profiles import ProfileDefinition
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Webhook
from hookyard_api.surface import Call

F = TypeVar("F")
Tagged = Webhook | Tenant | EventType | ProfileDefinition
T = TypeVar("T", bound=Tagged)


def tagged(call: Call, thing: T) -> T:
    """Gives the reply this thing's ETag."""
    call.reply_headers["ETag"] = f'"{_tag(thing)}"'
    return thing


def _check(call: Call, stored: Tagged | None) -> None:
    if (header := call.request.headers.get("if-match")) is None:
        return
    if stored is None:
        raise PreconditionFailed("If-Match was sent, and there is nothing here to match; nothing was changed")
    # A proxy that compresses replies marks their tags as weak, and a shell drops the quotes.
    given = {tag.strip().removeprefix("W/").strip('"') for tag in header.split(",")}
    if given.isdisjoint(("*", _tag(stored))):
        raise PreconditionFailed("If-Match is not the current ETag, so nothing was changed; read it again")


def if_match(call: Call, answer: F) -> Callable[[Tagged | None], F]:
    """A callback that checks If-Match and returns `answer`. Use cases call it within their write."""

    def edit(stored: Tagged | None) -> F:
        _check(call, stored)
        return answer

    return edit


def _tag(thing: Tagged) -> str:
    """Not from `rev` or `version`, which health, challenges and other bookkeeping move too."""
    identity: object
    if isinstance(thing, Webhook):
        identity = thing.uuid, thing.state  # One that is disabled automatically keeps its `updated_at`.
    else:
        identity = (thing.name, thing.version) if isinstance(thing, ProfileDefinition) else thing.number
    return hashlib.sha256(repr((identity, thing.updated_at)).encode()).hexdigest()[:20]
