"""Downloading all that is stored about a tenant."""

import json

from hookyard.history import export
from hookyard.models.pages import Page
from hookyard.web.http import Reply
from hookyard_portal.visit import Notice, Visit

_REPLY_BYTES = 5_500_000  # Lambda returns at most 6 MB, with escapes of its own.
_SECONDS = 15  # The gateway hangs up at 30 s.


def download(visit: Visit) -> Reply:
    """The page's script asks for one part after another. Without it, the whole must fit one reply."""
    if "cursor" in visit.form:
        part = _part(visit, visit.form["cursor"] or None)
        return _file(visit, _lines(part), {"Next-Cursor": part.cursor or ""})
    deadline, text, cursor = visit.services.clock.now() + _SECONDS, "", None
    while True:
        part = _part(visit, cursor)
        text, cursor = text + _lines(part), part.cursor
        if len(json.dumps(text)) > _REPLY_BYTES or (cursor and visit.services.clock.now() > deadline):
            advice = f"Turn JavaScript on, or run: hookyard export {visit.tenant.id}"
            return visit.redirect(
                f"{visit.root}/account", Notice(f"Too much for one download. {advice}", "warn")
            )
        if not cursor:
            return _file(visit, text, {})


def _part(visit: Visit, cursor: str | None) -> Page[bytes]:
    return export.page(visit.services, visit.session.caller, visit.tenant, cursor)


def _lines(part: Page[bytes]) -> str:
    return "".join(f"{line.decode()}\n" for line in part.items)


def _file(visit: Visit, text: str, headers: dict[str, str]) -> Reply:
    attachment = {"Content-Disposition": f'attachment; filename="{visit.tenant.id}.jsonl"'}
    return Reply(200, text, "application/jsonl; charset=utf-8", attachment | headers)
