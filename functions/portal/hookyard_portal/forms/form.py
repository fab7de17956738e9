"""A form that saves only what its user changed, and never undoes what it did not show.

Each form carries the texts that it opened with. Within the write, `merge` compares those with what was typed
and with what is stored by then.
"""

import hashlib
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from msgspec import Struct

from hookyard.models.errors import Conflict, FieldError, Invalid
from hookyard.tenants import sessions
from hookyard.web.http import Reply
from hookyard_portal.context import RequestContext

Texts = dict[str, str]
"""By the name of the input."""

_LONGEST_CARRIED = 4096
UNKNOWN = "\0"
"""Differs from any text, so that every difference between what was typed and what is stored is a conflict."""


# A paste may be cut short, so a block also ends where the next begins, or with the text.
_PRIVATE_KEY = re.compile(
    r"-----BEGIN [A-Z0-9 ]{0,20}PRIVATE KEY[A-Z ]{0,20}-----"
    r".*?(?:-----END [A-Z0-9 ]{0,60}-----|(?=-----BEGIN)|\Z)|whsk_[A-Za-z0-9+/=]+",
    re.DOTALL,
)
# An example may hold a key's first and last lines with a few dots between them.
_KEY_MATERIAL = re.compile(r"[A-Za-z0-9+/]{40}")


class Carried(Struct, frozen=True):
    """Sealed into the page, so a form that comes back with errors neither shows a secret nor loses it."""

    opened: Texts
    secrets: Texts = {}
    """The secrets that the user typed."""
    digests: Texts = {}
    """Digests of the stored secrets, to notice when someone else changes one."""


@dataclass(kw_only=True)
class Form:
    opened: Texts = field(default_factory=dict)
    """What was stored when the user last saw it."""
    texts: Texts = field(default_factory=dict)
    errors: Texts = field(default_factory=dict)
    conflicts: Texts = field(default_factory=dict)
    """What someone else has stored for an input that this user changed too."""

    @classmethod
    def of(cls, stored: Texts) -> Self:
        return cls(opened=dict(stored), texts=dict(stored))

    @classmethod
    def posted(cls, ctx: RequestContext, stored: Texts, **ticked: str) -> Self:
        """`ticked` has the text of each box or set of boxes, as a browser sends nothing for an empty one."""
        form = cls()
        form.read(stored, ctx.form | ticked, carried_by(ctx, stored))
        return form

    @property
    def carried(self) -> Carried:
        return Carried({name: self._comparable(name, text) for name, text in self.opened.items()})

    def read(self, stored: Texts, given: Mapping[str, str], carried: Carried) -> None:
        """An input that the page did not have counts as untouched."""
        for name, text in stored.items():
            self.opened[name] = carried.opened.get(name, text) if name in given else text
            self.texts[name] = given.get(name, text).replace("\r\n", "\n")
            if self.edited(name):
                self.texts[name], keys = _without_private_keys(self.texts[name])
                if keys:
                    self._found_key(name, keys)

    def edited(self, name: str) -> bool:
        return not self._same(name, self.texts[name], self.opened[name])

    def merge(self, stored: Texts, held: Collection[str] = ()) -> None:
        """Untouched inputs take the stored text, but for those in `held`, which an edit relies on.

        A conflict is reported once: the form now knows of the other change, so saving again replaces it.
        """
        for name, theirs in stored.items():
            if not (self.edited(name) or name in held):
                self.texts[name] = theirs
            elif not any(self._same(name, theirs, known[name]) for known in (self.opened, self.texts)):
                shown = "what is shown below" if "\n" in theirs else f"“{theirs}”" if theirs else "nothing"
                self._conflict(name, theirs, f"Someone else has just changed this to {shown}.")
            self.opened[name] = theirs

    def check(self) -> None:
        """Stops the write if the form has errors of its own."""
        if self.errors:
            raise Invalid

    def refuse(self, errors: Sequence[FieldError]) -> None:
        for error in errors:
            self.errors.setdefault(error.field, error.message)

    def page(self, ctx: RequestContext, template: str, /, **values: object) -> Reply:
        status = Conflict.status if self.conflicts else Invalid.status if self.errors else 200
        carried = sessions.seal(ctx.services, ctx.holder, self.carried, _purpose(ctx))
        return ctx.page(template, status, form=self, carried=carried, **values)

    def _conflict(self, name: str, theirs: str, message: str) -> None:
        self.conflicts[name] = theirs
        self.errors[name] = f"{message} Save again to put yours in its place."

    def _found_key(self, name: str, keys: str) -> None:
        self.errors[name] = "A private key does not belong here, so it has been taken out."

    def _same(self, name: str, one: str, other: str) -> bool:
        return self._comparable(name, one) == self._comparable(name, other)

    def _comparable(self, name: str, text: str) -> str:
        # A browser changes line ends, and drops one at the start of a text area.
        text = text.replace("\r\n", "\n").replace("\r", "\n").strip("\n")
        # Carried whole, a large schema would double the size of the request.
        return digest(text) if len(text) > _LONGEST_CARRIED else text


def carried_by(ctx: RequestContext, names: Iterable[str]) -> Carried:
    if "carried" not in ctx.form:
        return Carried({})
    carried = sessions.unseal(ctx.services, ctx.holder, ctx.form["carried"], _purpose(ctx), Carried)
    # The stack key may have been rotated since the form was opened.
    return carried or Carried(dict.fromkeys(names, UNKNOWN))


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]


def _purpose(ctx: RequestContext) -> str:
    return f"form{ctx.root}{ctx.routed_path}"


def _without_private_keys(text: str) -> tuple[str, str]:
    """Also returns the keys. A form with errors shows its texts again, and must not show a pasted key."""
    keys: list[str] = []

    def take(found: re.Match[str]) -> str:
        if not _KEY_MATERIAL.search(found[0]):
            return found[0]
        keys.append(found[0])
        return ""

    return _PRIVATE_KEY.sub(take, text), "\n".join(keys)
