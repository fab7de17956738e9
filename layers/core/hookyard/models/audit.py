"""Who did what to a tenant."""

from typing import Any, Literal

from msgspec import Struct

Via = Literal["api", "portal", "hookyard"]
Changes = dict[str, tuple[Any, Any]]
"""Each field's old value and its new one."""

SECRET = "[secret]"


class Actor(Struct, frozen=True, omit_defaults=True):
    via: Via
    key_id: str | None = None
    email: str | None = None
    staff: bool = False
    """The email is that of one of the operator's people, and not the customer's to see."""


class Entry(Struct, frozen=True, kw_only=True, omit_defaults=True):
    at_us: int
    action: str
    actor: Actor
    webhook_id: int | None = None
    changes: Changes = {}
