"""Lazy iterators over a tenant's events and a webhook's deliveries, in either direction."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from hookyard.history import history
from hookyard.models.deliveries import Delivery
from hookyard.models.events import Event
from hookyard.models.pages import Page, cursor_of
from hookyard.models.tenants import Tenant
from hookyard.services import Services
from hookyard.store import deliveries as stored
from hookyard.store.lists import Window

T = TypeVar("T")

_PAGE = 100


@dataclass(frozen=True, kw_only=True)
class Course:
    after: str | None = None
    """The position after which to start."""
    oldest_first: bool = False
    since_us: int | None = None
    until_us: int | None = None


def events(services: Services, tenant: Tenant, course: Course) -> Iterator[Event]:
    """Without their data."""
    since, until = course.since_us, course.until_us
    read = partial(history.events, services, tenant, _PAGE, since_us=since, until_us=until)
    return _walk(lambda after: read(cursor_of(after), oldest_first=course.oldest_first), course.after)


def deliveries(services: Services, tenant: Tenant, webhook_id: int, course: Course) -> Iterator[Delivery]:
    """With `oldest_first`, the newest pending deliveries are left out, since they have no item yet."""
    since, until = course.since_us, course.until_us

    def read(after: str | None) -> Page[Delivery]:
        if not course.oldest_first:
            cursor = cursor_of(after)
            return history.deliveries(
                services, tenant, webhook_id, _PAGE, cursor, since_us=since, until_us=until
            )
        window = Window(limit=_PAGE, after=after, since_us=since, until_us=until, oldest_first=True)
        return stored.page(services.table, tenant.number, webhook_id, None, window, services.clock.now())

    return _walk(read, course.after)


def _walk(read: Callable[[str | None], Page[T]], after: str | None) -> Iterator[T]:
    while True:
        page = read(after)
        yield from page.items
        if (after := page.next) is None:
            return
