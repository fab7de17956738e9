"""A program written against a release keeps working. test_formats.py holds the same for what it stored."""

import ast
import json
import re
import subprocess
import sys

import pytest

from hookyard import old_names
from hookyard.store import tickets
from hookyard_cli import project
from tests.support import offers, releases

RECORDS = {path.stem: json.loads(path.read_text()) for path in offers.FOLDER.glob("offers-*.json")}
FIRST = RECORDS["offers-0.1.0"]
# What a dialect's author needs, as the page lists it: each module by today's path, and any old path after it.
FOR_DIALECTS = re.findall(
    r"`(hookyard[\w.]+)`",
    (project.ROOT / "docs/compatibility.md")
    .read_text()
    .split("## Python")[1]
    .split("\n## ")[0]
    .split("|---")[-1],
)
DELETED = {"hookyard_portal.chart.Bar", "hookyard.recovery.losses.Estimate"}
"""Internal classes that nothing has taken the place of."""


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
    now = offers.python(promised(release, part)) if part == "python" else offers.PARTS[part]()
    lines = offers.broken(promised(release, part), now)
    assert not lines, "\n".join(lines)


def test_a_function_that_goes_or_changes_its_parameters_is_noticed(monkeypatch):
    def read(kind, body, strict):
        pass

    read.__module__ = tickets.__name__
    monkeypatch.setattr(tickets, "read", read)
    monkeypatch.delattr(tickets, "issue")
    released = {name: facts for name, facts in FIRST["python"].items() if name.startswith("hookyard.tickets")}
    assert offers.broken(released, offers.python(released)) == [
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


def test_the_list_of_what_is_public_has_both_paths_of_each_module():
    assert {"hookyard_api.surface", "hookyard.webhooks", "hookyard.webhooks.webhooks"} <= set(FOR_DIALECTS)
    assert {old_names.MODULES.get(name, name) for name in FOR_DIALECTS} <= set(FOR_DIALECTS)
    assert all(map(offers.resolve, FOR_DIALECTS))


@pytest.mark.parametrize("release", [releases.FIRST, releases.LAST])
def test_every_module_and_class_of_a_release_still_imports_by_its_old_name(release):
    names, root = set(), releases.checkout(release)
    for package in (*root.glob("*/*/hookyard*/"), root / "cli/hookyard_cli"):
        for file in package.rglob("*.py"):
            module = ".".join(file.relative_to(package.parent).with_suffix("").parts).removesuffix(
                ".__init__"
            )
            body = ast.parse(file.read_text("utf-8")).body
            classes = (node.name for node in body if isinstance(node, ast.ClassDef) and node.name[0] != "_")
            names |= {module, *(f"{module}.{name}" for name in classes)}
    assert len(names) > 200
    assert names - offers.python(sorted(names)).keys() <= DELETED


def test_a_function_takes_its_old_keywords_by_its_old_name(stack, acme):
    from hookyard.yard import Yard

    from hookyard.tenants import get

    assert isinstance(stack.services, Yard)
    assert get(yard=stack.services, slug="acme").id == "acme"


def test_a_package_does_not_load_what_only_its_old_names_need():
    code = "import sys; from hookyard.webhooks import changes; "
    code += "print('hookyard.webhooks.webhooks' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
