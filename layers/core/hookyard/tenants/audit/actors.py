"""Who is acting. It travels beside the calls, so no use case needs a parameter for it."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from hookyard.models.audit import Actor, Link
from hookyard.models.tenants import NO_TENANT, Caller


class Acting(NamedTuple):
    actor: Actor
    limited: bool
    """One of the tenant's own people, whose changes count against its daily limit."""


_HOOKYARD = Acting(Actor("hookyard"), limited=False)
_current = ContextVar("acting", default=_HOOKYARD)


def acting(caller: Caller | None) -> AbstractContextManager[None]:
    """None is for a route that takes no key, and so changes nothing in anyone's name."""
    if caller is None:
        return automatically()
    staff = caller.email is None and caller.key.tenant == NO_TENANT
    link: Link = "console" if caller.role == "operator" else "portal"
    email = caller.email or caller.key.email
    actor = Actor(caller.via, caller.key.id, email, staff, link if caller.nameless_link else None)
    return _as(Acting(actor, limited=caller.role != "operator"))


def automatically() -> AbstractContextManager[None]:
    """For what Hookyard decides by itself, even in the middle of a caller's request."""
    return _as(_HOOKYARD)


def current() -> Acting:
    return _current.get()


@contextmanager
def _as(who: Acting) -> Iterator[None]:
    token = _current.set(who)
    try:
        yield
    finally:
        _current.reset(token)
