"""Whose pages an address belongs to.

A tenant's pages are at three addresses: under its own id, so that two tabs never cross; under the console,
for the operator; and straight under /portal, for whichever tenant the browser signed in to last.
"""

import re
from dataclasses import dataclass

from hookyard.tenants.tenants import SLUG

PORTAL = "/portal"
CONSOLE = "/portal/operator"

_OWN_PAGE = re.compile(r"(/portal(?:/[\w:-][\w.:%-]*)+)(\?[\w.~:%+*/=&-]*)?", re.ASCII)
_OF_A_TENANT = re.compile(
    rf"/portal/(?:t|(?P<console>operator)/tenants)/(?P<slug>{SLUG.pattern})(?P<rest>/.*)?", re.DOTALL
)


@dataclass(frozen=True)
class Scope:
    slug: str = ""
    in_console: bool = False

    @property
    def root(self) -> str:
        if self.in_console:
            return f"{CONSOLE}/tenants/{self.slug}" if self.slug else CONSOLE
        return f"{PORTAL}/t/{self.slug}" if self.slug else PORTAL


def split(path: str) -> tuple[Scope, str]:
    """A path's scope, and the path as `routes.py` spells it."""
    found = _OF_A_TENANT.fullmatch(path)
    if found and not _in_console(routed := PORTAL + (found["rest"] or "")):
        return Scope(found["slug"], bool(found["console"])), routed
    return Scope(in_console=_in_console(path)), path


def page_within(place: Scope, wanted: str) -> str | None:
    """`wanted` as an address of this scope's, unless it is another tenant's or no page of ours."""
    if not (address := _OWN_PAGE.fullmatch(wanted)):
        return None
    theirs, _ = split(address[1])
    if theirs == place or (theirs.in_console and place.in_console):
        return wanted
    return place.root + wanted.removeprefix(PORTAL) if theirs == Scope() and not place.in_console else None


def _in_console(path: str) -> bool:
    return f"{path}/".startswith(f"{CONSOLE}/")
