"""Sending again, for every tenant, what an outage held up."""

from collections.abc import Mapping

from hookyard.models.errors import Invalid, invalid
from hookyard.models.times import DAY, HOUR, MINUTE, micros
from hookyard.recovery import requests
from hookyard.web.http import Reply
from hookyard_portal import refreshing
from hookyard_portal.pages.recovery import progress, span_in
from hookyard_portal.visit import Visit

_PERIODS = {"1h": HOUR, "6h": 6 * HOUR, "1d": DAY, "all": None}
_OPENED = {"period": "1h", "since": "", "until": "", "retrying": "on"}


def form(visit: Visit) -> Reply:
    return _page(visit, _OPENED, {})


def start(visit: Visit) -> Reply:
    texts = {name: visit.form.get(name, "").strip() for name in _OPENED}
    try:
        since_us, until_us = span_in(texts)
        since_us = _start_of(visit, texts["period"]) if since_us is None else since_us
        job, _ = requests.for_all(visit.services, since_us, until_us, retrying=bool(texts["retrying"]))
    except Invalid as refusal:
        return _page(visit, texts, {error.field: error.message for error in refusal.errors})
    return visit.redirect(f"{visit.root}/recover?job={job.id}")


def _start_of(visit: Visit, period: str) -> int | None:
    if period not in _PERIODS:
        raise invalid("period", "must be one of those listed")
    seconds = _PERIODS[period]
    # On the minute, so that a second click is the same request, and gets the same job.
    return seconds and micros((visit.services.clock.now() - seconds) // MINUTE * MINUTE)


def _page(visit: Visit, texts: Mapping[str, str], errors: Mapping[str, str]) -> Reply:
    job = progress(visit)
    return visit.page(
        "console/recover.html",
        Invalid.status if errors else 200,
        form={"texts": texts, "errors": errors},
        progress=job,
        job=visit.request.query.get("job"),
        refresh=refreshing.seconds([], visit.services.clock.now(), job),
    )
