"""Who did what to a tenant."""

from typing import Annotated, Any, Literal

from msgspec import Struct

from hookyard.models.formats import IGNORABLE

Via = Literal["api", "portal", "hookyard"]
Link = Literal["portal", "console"]
Changes = dict[str, tuple[Any, Any]]
"""Each field's old value and its new one."""

SECRET = "[secret]"


class Actor(Struct, frozen=True, omit_defaults=True):
    via: Via
    key_id: str | None = None
    email: str | None = None
    staff: bool = False
    """The email is that of one of the operator's people, and not the customer's to see."""
    link: Annotated[Link | None, IGNORABLE] = None
    """It was someone with such a link that named nobody. The key and the email are those of its maker."""


class Entry(Struct, frozen=True, kw_only=True, omit_defaults=True):
    at_us: int
    action: str
    actor: Actor
    webhook_id: int | None = None
    changes: Changes = {}
