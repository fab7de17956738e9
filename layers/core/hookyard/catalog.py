"""The event-type catalog. It guides subscribers; publishing never needs it."""

from collections.abc import Sequence

from hookyard.models import jsontext, limits
from hookyard.models.errors import Conflict, NotFound, TooLarge, invalid
from hookyard.models.events import TYPE, EventType, check_type
from hookyard.models.pages import Page, ascending, position_of
from hookyard.models.text import quoted
from hookyard.profiles import PROFILES
from hookyard.profiles.profile import Profile
from hookyard.store import catalog as stored
from hookyard.store import counters
from hookyard.yard import Yard


def add(
    yard: Yard, name: str, description: str | None, example: bytes | None, dialects: Sequence[str]
) -> EventType:
    if {"", ".", ".."} & set(check_type(name, "name").split("/")):
        raise invalid(
            "name", "becomes part of a path, so it may not have an empty, . or .. part between slashes"
        )
    if description and len(description) > limits.DESCRIPTION_LENGTH:
        raise invalid("description", f"may be at most {limits.DESCRIPTION_LENGTH:,} characters long")
    if example is not None:
        if len(example) > limits.EXAMPLE_BYTES:
            raise TooLarge(f"example is too large: {len(example):,} bytes, and the limit is 16 KiB")
        jsontext.check_data(example, "example")
    if strange := [dialect for dialect in dialects if dialect not in PROFILES]:
        raise invalid("dialects", f"{quoted(strange[0])} is not one of {', '.join(PROFILES)}")

    def write() -> EventType:
        if stored.get(yard.table, name):
            raise Conflict(f"the event type {name} already exists")
        entry = EventType(
            name=name,
            description=description or None,
            example=None if example is None else example.decode(),
            dialects=tuple(dict.fromkeys(dialects)),
            number=counters.take(yard.table, counters.EVENT_TYPES)[0],
            created_at=yard.clock.now(),
        )
        stored.add(yard.table, entry)
        return entry

    return yard.table.retry_on_conflict(write)


def find(yard: Yard, name: str) -> EventType | None:
    return stored.get(yard.table, name) if TYPE.fullmatch(name) else None


def get(yard: Yard, name: str) -> EventType:
    if (entry := find(yard, name)) is None:
        raise NotFound(f"there is no event type {quoted(name)}")
    return entry


def entries(yard: Yard) -> list[EventType]:
    return list(stored.by_name(yard.table))


def page(yard: Yard, limit: int, cursor: str | None) -> Page[EventType]:
    return ascending(stored.by_name(yard.table), lambda entry: entry.name, limit, position_of(cursor))


def added_to(yard: Yard, profile: Profile) -> list[EventType]:
    """The entries that a dialect offers beside its vendor's own types."""
    return [e for e in entries(yard) if profile.name in e.dialects and e.name not in profile.event_types]


def offered(yard: Yard, profile: Profile) -> list[str]:
    return [*profile.event_types, *(entry.name for entry in added_to(yard, profile))]


def remove(yard: Yard, name: str) -> None:
    stored.remove(yard.table, get(yard, name).name)
