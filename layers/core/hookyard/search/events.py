"""Events by tag or by id, in one tenant or in all. Lists come without the data."""

from typing import NamedTuple

from hookyard import history, tenants
from hookyard.models.errors import NotFound
from hookyard.models.events import ID, Event, matches
from hookyard.models.labels import check_label
from hookyard.models.pages import Page
from hookyard.models.spans import time_position
from hookyard.models.tenants import Tenant
from hookyard.search import walks
from hookyard.store import lookups, tags
from hookyard.store.lists import Window
from hookyard.yard import Yard

TENANTS_A_PAGE = 1000


class Found(NamedTuple):
    tenant: Tenant
    event: Event


def named(yard: Yard, tenant: Tenant, name: str) -> Event:
    """With its data. An id comes before an alias, so no alias can hide an event."""
    try:
        return history.event(yard, tenant, name)
    except NotFound:
        if aliased := walks.event_named(yard, tenant, name):
            return aliased
        raise


def tagged(
    yard: Yard,
    tenant: Tenant,
    tag: str,
    limit: int,
    cursor: str | None = None,
    *,
    pattern: str | None = None,
    since_us: int | None = None,
    until_us: int | None = None,
) -> Page[Event]:
    """Newest first."""
    window = Window(limit=limit, after=time_position(cursor), since_us=since_us, until_us=until_us)
    page = tags.of_tenant(yard.table, tenant.number, check_label(tag, "tag"), window)
    return Page([e for e in _events(yard, page.items) if matches([pattern or "*"], e.type)], page.next)


def tagged_anywhere(yard: Yard, tag: str, limit: int, cursor: str | None = None) -> Page[Found]:
    """Newest first."""
    page = tags.of_all(yard.table, check_label(tag, "tag"), Window(limit=limit, after=time_position(cursor)))
    owners = lookups.tenants_by_number(yard.table, (each.slug for each in page.items))
    events = _events(yard, [each for each in page.items if each.tenant in owners])
    return Page([Found(owners[event.tenant], event) for event in events], page.next)


def with_id_anywhere(yard: Yard, event_id: str, limit: int, cursor: str | None = None) -> Page[Found]:
    """In order of tenant. Ids have no index across tenants, so a page asks so many tenants and no more."""
    if not ID.fullmatch(event_id):
        return Page([])
    owners = tenants.page(yard, TENANTS_A_PAGE, cursor)
    wanted = [(tenant.number, event_id) for tenant in owners.items]
    events = lookups.events_without_data(yard.table, wanted, yard.clock.now())
    found = [
        Found(each, events[key]) for each, key in zip(owners.items, wanted, strict=True) if key in events
    ]
    return Page(found[:limit], found[limit - 1].tenant.id) if len(found) > limit else Page(found, owners.next)


def _events(yard: Yard, rows: list[tags.Tagged]) -> list[Event]:
    events = lookups.events_without_data(yard.table, ((r.tenant, r.event) for r in rows), yard.clock.now())
    return [
        event
        for row in rows
        if (event := events.get((row.tenant, row.event))) and event.accepted_us == row.accepted_us
    ]
