"""Templates. Jinja2 is imported with the first page: a redirect or the stylesheet has no need of it."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from hookyard.models import times
from hookyard_portal import assets, wording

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
    environment.globals["asset_url"] = assets.url
    environment.filters |= {
        "answer": wording.answer,
        "condition": wording.condition,
        "counted": wording.counted,
        "duration": wording.duration,
        "fault": wording.fault,
        "indented": wording.indented,
        "label": wording.label,
        "relative": wording.relative,
        "retries": wording.retries,
        "rfc3339": times.rfc3339,
        "sentence": wording.sentence,
        "utc": wording.utc,
    }
    return environment
