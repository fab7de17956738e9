"""Sending again all that a webhook did not get: how many that is, and how far it has come."""

from collections.abc import Mapping
from contextlib import suppress

from hookyard.jobs import jobs
from hookyard.models.errors import Invalid, NotFound, invalid
from hookyard.models.jobs import Progress
from hookyard.models.times import parse_until_us, parse_us
from hookyard.recovery import backlog, requests
from hookyard.web.http import Reply
from hookyard.webhooks import review
from hookyard_portal.context import RequestContext
from hookyard_portal.display import formatting

_FIELDS = ("since", "until", "retrying", "backfill", "send_now", "resume")


def form(ctx: RequestContext) -> Reply:
    found = backlog.of_webhook(ctx.services, ctx.tenant, ctx.webhook)
    # A count that stopped early may not have come to the oldest.
    oldest_us = None if found.more else found.oldest_us
    since = formatting.utc(oldest_us // 1_000_000, "%Y-%m-%dT%H:%M") if oldest_us else ""
    texts = dict.fromkeys(_FIELDS, "") | {"since": since, "retrying": "on"}
    if ctx.request.query.get("send_now"):
        texts["resume" if ctx.webhook.state == "paused" else "send_now"] = "on"
    return _page(ctx, texts, {}, found)


def start(ctx: RequestContext) -> Reply:
    texts = {name: ctx.form.get(name, "").strip() for name in _FIELDS}
    services, tenant, webhook = ctx.services, ctx.tenant, ctx.webhook
    try:
        span = span_in(texts)
        # A paused webhook's form has `resume` in place of `send_now`, so this form predates the pause.
        if webhook.state == "paused" and texts["send_now"]:
            raise invalid("resume", "the webhook has been paused since this page was opened")
        if "preview" in ctx.form or webhook.state == "disabled":
            found = backlog.of_webhook(services, tenant, webhook, *requests.span(services, *span))
            return _page(ctx, texts, {}, found)
        job, _ = requests.for_webhook(
            services,
            tenant,
            webhook,
            *span,
            retrying=bool(texts["retrying"]),
            backfill=bool(texts["backfill"]),
            send_now=bool(texts["send_now"] or texts["resume"]),
        )
    except Invalid as refusal:
        return _page(ctx, texts, {error.field: error.message for error in refusal.errors}, None)
    return ctx.redirect(f"{ctx.root}/webhooks/{webhook.id}?job={job.id}")


def progress(ctx: RequestContext) -> Progress | None:
    """The progress of the job in ?job=. None if it has expired, so that a bookmark still opens."""
    if job_id := ctx.request.query.get("job"):
        with suppress(NotFound):
            return jobs.progress(ctx.services, job_id, ctx.tenant if ctx.signed_in else None)
    return None


def span_in(texts: Mapping[str, str]) -> tuple[int | None, int | None]:
    since, until = texts["since"], texts["until"]
    return parse_us(since, "since") if since else None, parse_until_us(until) if until else None


def _page(
    ctx: RequestContext, texts: Mapping[str, str], errors: Mapping[str, str], found: backlog.Backlog | None
) -> Reply:
    return ctx.page(
        "recover.html",
        Invalid.status if errors else 200,
        webhook=ctx.webhook,
        form={"texts": texts, "errors": errors},
        backlog=found,
        hold=review.hold_on(ctx.tenant, ctx.webhook),
    )
