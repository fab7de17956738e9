"""Downloading all that is stored about a tenant."""

import json

from hookyard.history import export
from hookyard.models.pages import Page
from hookyard.web.http import Reply
from hookyard_portal.context import Notice, RequestContext

_REPLY_BYTES = 5_500_000  # Lambda returns at most 6 MB, with escapes of its own.
_SECONDS = 15  # The gateway hangs up at 30 s.


def download(ctx: RequestContext) -> Reply:
    """The page's script asks for one part after another. Without it, the whole must fit one reply."""
    if "cursor" in ctx.form:
        part = _part(ctx, ctx.form["cursor"] or None)
        return _file(ctx, _lines(part), {"Next-Cursor": part.cursor or ""})
    deadline, text, cursor = ctx.services.clock.now() + _SECONDS, "", None
    while True:
        part = _part(ctx, cursor)
        text, cursor = text + _lines(part), part.cursor
        if len(json.dumps(text)) > _REPLY_BYTES or (cursor and ctx.services.clock.now() > deadline):
            advice = f"Turn JavaScript on, or run: hookyard export {ctx.tenant.id}"
            return ctx.redirect(f"{ctx.root}/account", Notice(f"Too much for one download. {advice}", "warn"))
        if not cursor:
            return _file(ctx, text, {})


def _part(ctx: RequestContext, cursor: str | None) -> Page[bytes]:
    return export.page(ctx.services, ctx.session.caller, ctx.tenant, cursor)


def _lines(part: Page[bytes]) -> str:
    return "".join(f"{line.decode()}\n" for line in part.items)


def _file(ctx: RequestContext, text: str, headers: dict[str, str]) -> Reply:
    attachment = {"Content-Disposition": f'attachment; filename="{ctx.tenant.id}.jsonl"'}
    return Reply(200, text, "application/jsonl; charset=utf-8", attachment | headers)
