"""Lazy iterators over a tenant's events and a webhook's deliveries, in either direction."""

from collections.abc import Callable, Iterator
from dataclasses import replace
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

Course = partial(Window, limit=100)
"""Where a walk starts and ends, and in which direction it goes."""


def events(services: Services, tenant: Tenant, course: Window) -> Iterator[Event]:
    """Without their data."""
    since, until = course.since_us, course.until_us
    read = partial(history.events, services, tenant, course.limit, since_us=since, until_us=until)
    return _walk(lambda window: read(cursor_of(window.after), oldest_first=window.oldest_first), course)


def deliveries(services: Services, tenant: Tenant, webhook_id: int, course: Window) -> Iterator[Delivery]:
    """With `oldest_first`, the newest pending deliveries are left out, since they have no item yet."""

    def read(window: Window) -> Page[Delivery]:
        if window.oldest_first:
            return stored.page(services.table, tenant.number, webhook_id, None, window, services.clock.now())
        newest_first = partial(history.deliveries, services, tenant, webhook_id, window.limit)
        return newest_first(cursor_of(window.after), since_us=window.since_us, until_us=window.until_us)

    return _walk(read, course)


def _walk(read: Callable[[Window], Page[T]], window: Window) -> Iterator[T]:
    while True:
        page = read(window)
        yield from page.items
        if page.next is None:
            return
        window = replace(window, after=page.next)
