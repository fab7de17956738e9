"""Sending again, for every tenant, what an outage held up."""

from collections.abc import Mapping

from hookyard.models.errors import Invalid, invalid
from hookyard.models.times import DAY, HOUR, MINUTE, micros
from hookyard.recovery import requests
from hookyard.web.http import Reply
from hookyard_portal.context import RequestContext
from hookyard_portal.display import polling
from hookyard_portal.pages.recovery import progress, span_in

_PERIODS = {"1h": HOUR, "6h": 6 * HOUR, "1d": DAY, "all": None}
_OPENED = {"period": "1h", "since": "", "until": "", "retrying": "on"}


def form(ctx: RequestContext) -> Reply:
    return _page(ctx, _OPENED, {})


def start(ctx: RequestContext) -> Reply:
    texts = {name: ctx.form.get(name, "").strip() for name in _OPENED}
    try:
        since_us, until_us = span_in(texts)
        since_us = _start_of(ctx, texts["period"]) if since_us is None else since_us
        job, _ = requests.for_all(ctx.services, since_us, until_us, retrying=bool(texts["retrying"]))
    except Invalid as refusal:
        return _page(ctx, texts, {error.field: error.message for error in refusal.errors})
    return ctx.redirect(f"{ctx.root}/recover?job={job.id}")


def _start_of(ctx: RequestContext, period: str) -> int | None:
    if period not in _PERIODS:
        raise invalid("period", "must be one of those listed")
    seconds = _PERIODS[period]
    # On the minute, so that a second click is the same request, and gets the same job.
    return seconds and micros((ctx.services.clock.now() - seconds) // MINUTE * MINUTE)


def _page(ctx: RequestContext, texts: Mapping[str, str], errors: Mapping[str, str]) -> Reply:
    job = progress(ctx)
    return ctx.page(
        "console/recover.html",
        Invalid.status if errors else 200,
        form={"texts": texts, "errors": errors},
        progress=job,
        job=ctx.request.query.get("job"),
        refresh=polling.seconds([], ctx.services.clock.now(), job),
    )
