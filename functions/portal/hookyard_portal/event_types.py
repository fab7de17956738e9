"""The event types that a tenant is shown: the operator's catalog or a vendor's own, in groups by prefix."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from hookyard.models.events import EventType
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Webhook
from hookyard.profiles import profile_of
from hookyard.profiles.profile import Profile
from hookyard.services import Services
from hookyard.tenants import tenants

IN_DESCRIPTION = 2
"""The rank of a match in the description. One at the start of a name is 0, and one within it 1."""
_NOWHERE = 3
_NOT_IN_CATALOG = 0
"""The number of a vendor's own type. The catalog counts from 1."""
_PREFIX = re.compile(r"[^./:]+[./:]")


@dataclass(frozen=True)
class Group:
    prefix: str
    """With its separator, as in `order.`. Empty for the types that have none."""
    types: list[EventType]

    @property
    def key(self) -> str:
        return self.prefix or "other"

    @property
    def title(self) -> str:
        return self.prefix[:-1] or "other"

    @property
    def pattern(self) -> str | None:
        return f"{self.prefix}*" if self.prefix else None


def profiles_offered(services: Services, tenant: Tenant, webhook: Webhook | None = None) -> list[Profile]:
    """The first is the webhook's own, or the one that a new webhook gets."""
    own = profile_of(webhook) if webhook else tenants.profile_of(services, tenant)
    others = dict.fromkeys(name for name in services.settings.profile_choices if name != own.name)
    return [own, *filter(None, (tenants.find_profile(services, name) for name in others))]


def profiles_in_use(services: Services, tenant: Tenant, webhooks: Iterable[Webhook]) -> list[Profile]:
    """Those of its webhooks, and the one for its next, unless the operator has yet to make that."""
    chosen = tenants.find_profile(services, tenant.profile or services.settings.default_profile)
    return list({each.name: each for each in (chosen, *map(profile_of, webhooks)) if each}.values())


def offers(profile: Profile, entry: EventType) -> bool:
    """A vendor's API offers its own types, and of the catalog only those that name it."""
    if profile.event_types:
        return entry.name in profile.event_types or profile.name in entry.dialects
    return entry.number != _NOT_IN_CATALOG


def of_profiles(entries: Iterable[EventType], profiles: Collection[Profile]) -> list[EventType]:
    """By name. `entries` are the catalog's."""
    found = {
        name: EventType(
            name=name, description=profile.descriptions.get(name), number=_NOT_IN_CATALOG, created_at=0
        )
        for profile in profiles
        for name in profile.event_types
    }
    found |= {entry.name: entry for entry in entries if any(offers(each, entry) for each in profiles)}
    return [found[name] for name in sorted(found)]


def matching(types: Sequence[EventType], search: str) -> dict[str, int]:
    """The rank of each that has all the words, by name. A word with a `*` is a pattern for the name."""
    words = search.casefold().split()
    ranks = {entry.name: [_rank(entry, word) for word in words] for entry in types}
    return {name: max(found, default=0) for name, found in ranks.items() if _NOWHERE not in found}


def _rank(entry: EventType, word: str) -> int:
    name = entry.name.casefold()
    if name.startswith(word) or fnmatchcase(name, re.sub(r"[\[?]", r"[\g<0>]", word)):
        return 0
    if word in name:
        return 1
    return IN_DESCRIPTION if word in (entry.description or "").casefold() else _NOWHERE


def grouped(types: Iterable[EventType]) -> list[Group]:
    groups: dict[str, list[EventType]] = {}
    for entry in types:
        prefix = _PREFIX.match(entry.name)
        groups.setdefault(prefix[0] if prefix else "", []).append(entry)
    return [Group(prefix, groups[prefix]) for prefix in sorted(groups, key=lambda p: (not p, p))]
