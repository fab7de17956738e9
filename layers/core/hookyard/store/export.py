"""Pages of what a tenant's own partition holds, for its export."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from hookyard.models.pages import Page, ascending
from hookyard.models.webhooks import Webhook
from hookyard.store import revisions as stored_revisions
from hookyard.store.items import Item, unpack
from hookyard.store.table import Table

T = TypeVar("T")


class User(NamedTuple):
    id: int
    email: str


def users(table: Table, tenant: int, after: str | None, limit: int) -> Page[User]:
    def read(item: Item) -> User:
        return User(unpack(item, int), item["sk"]["S"].removeprefix("USER#"))

    return _under(table, tenant, "USER#", after, limit, read)


def webhooks(table: Table, tenant: int, after: str | None, limit: int) -> Page[Webhook]:
    return _under(table, tenant, "WEBHOOK#", after, limit, lambda item: unpack(item, Webhook))


def revisions(table: Table, tenant: int, after: str | None, limit: int) -> Page[Webhook]:
    return _under(table, tenant, stored_revisions.PREFIX, after, limit, stored_revisions.read)


def _under(
    table: Table, tenant: int, prefix: str, after: str | None, limit: int, read: Callable[[Item], T]
) -> Page[T]:
    """In order of name. `lists.read_page` would miss names that sort outside the range of times."""
    # A space sorts before whatever may follow `after`, and "$" just after the "#" that ends a prefix.
    low, high = f"{prefix}{after} " if after else prefix, prefix[:-1] + "$"
    items = table.between(f"T{tenant}", low, high, first_page=limit + 1)
    page = ascending(items, lambda item: item["sk"]["S"].removeprefix(prefix), limit, None)
    return Page(list(map(read, page.items)), page.next)
