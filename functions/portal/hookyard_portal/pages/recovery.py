"""Sending again all that a webhook did not get: how many that is, and how far it has come."""

from collections.abc import Mapping

from hookyard import jobs
from hookyard.models.errors import Invalid
from hookyard.models.jobs import Progress
from hookyard.models.times import parse_until_us, parse_us
from hookyard.recovery import losses, requests
from hookyard.web import Reply
from hookyard_portal import wording
from hookyard_portal.visit import Visit

_FIELDS = ("since", "until", "retrying", "backfill")


def form(visit: Visit) -> Reply:
    estimate = losses.estimate(visit.yard, visit.tenant, visit.webhook, retrying=True)
    # A count that stopped early may not have come to the oldest.
    oldest_us = None if estimate.more else estimate.oldest_us
    since = wording.utc(oldest_us // 1_000_000, "%Y-%m-%dT%H:%M") if oldest_us else ""
    return _page(visit, {"since": since, "until": "", "retrying": "on", "backfill": ""}, {}, estimate)


def start(visit: Visit) -> Reply:
    texts = {name: visit.form.get(name, "").strip() for name in _FIELDS}
    retrying, backfill = bool(texts["retrying"]), bool(texts["backfill"])
    try:
        asked = (visit.yard, visit.tenant, visit.webhook, *span_in(texts))
        if "preview" in visit.form:
            return _page(visit, texts, {}, losses.estimate(*asked, retrying=retrying))
        job, _ = requests.for_webhook(*asked, retrying=retrying, backfill=backfill)
    except Invalid as refusal:
        return _page(visit, texts, {error.field: error.message for error in refusal.errors}, None)
    return visit.redirect(f"{visit.root}/webhooks/{visit.webhook.id}?job={job.id}")


def progress(visit: Visit) -> Progress | None:
    """Of the job that the page's address names."""
    job_id = visit.request.query.get("job")
    return jobs.progress(visit.yard, job_id, visit.tenant if visit.signed_in else None) if job_id else None


def span_in(texts: Mapping[str, str]) -> tuple[int | None, int | None]:
    since, until = texts["since"], texts["until"]
    return parse_us(since, "since") if since else None, parse_until_us(until) if until else None


def _page(
    visit: Visit, texts: Mapping[str, str], errors: Mapping[str, str], estimate: losses.Estimate | None
) -> Reply:
    return visit.page(
        "recover.html",
        Invalid.status if errors else 200,
        webhook=visit.webhook,
        form={"texts": texts, "errors": errors},
        estimate=estimate,
    )
