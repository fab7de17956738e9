"""A program written against a release keeps working. test_formats.py holds the same for what it stored."""

import json

import pytest

from hookyard.store import tickets
from tests.support import offers

RECORDS = {path.stem: json.loads(path.read_text()) for path in offers.FOLDER.glob("offers-*.json")}
FIRST = RECORDS["offers-0.1.0"]
# Beside the first release's names, what a dialect's author needs. docs/compatibility.md has the same list.
FOR_DIALECTS = (
    "hookyard.catalog",
    "hookyard.models.errors",
    "hookyard.profiles.profile",
    "hookyard.tenants",
    "hookyard.web",
    "hookyard.webhooks",
    "hookyard_api.surface",
)


def promised(release, part):
    """A record has every Python name, internal ones too."""
    recorded = RECORDS[release][part]
    if part != "python":
        return recorded
    within = tuple(f"{module}." for module in FOR_DIALECTS)
    return {
        name: facts
        for name, facts in recorded.items()
        if name in FIRST[part] or f"{name}.".startswith(within)
    }


@pytest.mark.parametrize("part", offers.PARTS)
@pytest.mark.parametrize("release", sorted(RECORDS))
def test_all_that_a_release_offered_is_still_offered(release, part):
    assert promised(release, part)
    lines = offers.broken(promised(release, part), offers.PARTS[part]())
    assert not lines, "\n".join(lines)


def test_a_function_that_goes_or_changes_its_parameters_is_noticed(monkeypatch):
    def read(kind, body, strict):
        pass

    read.__module__ = tickets.__name__
    monkeypatch.setattr(tickets, "read", read)
    monkeypatch.delattr(tickets, "issue")
    released = {name: facts for name, facts in FIRST["python"].items() if name.startswith("hookyard.tickets")}
    assert offers.broken(released, offers.python()) == [
        "hookyard.tickets.issue is gone",
        "hookyard.tickets.read lost: takes body at 1",
        "hookyard.tickets.read lost: takes kind at 2",
        "hookyard.tickets.read now needs strict",
    ]


def test_a_field_that_goes_or_becomes_required_is_noticed():
    api = json.loads(offers.document())
    body = api["paths"]["/v1/tenants"]["post"]["requestBody"]["content"]["application/json"]["schema"]
    schema = api["components"]["schemas"][body["$ref"].rpartition("/")[2]]
    del schema["properties"]["email"]
    schema["required"].append("name")
    lines = offers.broken(FIRST["fields"], offers.fields(api))
    assert {"POST /v1/tenants body now needs name", "POST /v1/tenants body.email is gone"} <= set(lines)
