"""Templates. Jinja2 is imported with the first page: a redirect or the stylesheet has no need of it."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from hookyard.expressions import filters
from hookyard.models import times
from hookyard_portal import advice, assets, chart, colouring, curl, schemas, wording

if TYPE_CHECKING:
    from jinja2 import Environment


def render(template: str, /, **values: object) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"asset_url": assets.url, "series": chart.SERIES, "spans": chart.SPANS}
    environment.filters |= {
        "action": wording.action,
        "advice": advice.for_failure,
        "answer": wording.answer,
        "coloured": colouring.coloured,
        "condition": wording.condition,
        "counted": wording.counted,
        "curl": curl.command,
        "duration": wording.duration,
        "fault": wording.fault,
        "filter_warning": filters.warning_for,
        "label": wording.label,
        "number": "{:,}".format,
        "percent": wording.percent,
        "relative": wording.relative,
        "retries": wording.retries,
        "rfc3339": times.rfc3339,
        "schema_fields": schemas.members,
        "sentence": wording.sentence,
        "setting": wording.setting,
        "utc": wording.utc,
        "verbatim": colouring.verbatim,
    }
    return environment
