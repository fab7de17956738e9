"""An upgrade moves code, layer and settings in one step, and leaves nothing behind."""

import json
import re

import pytest
from samtranslator.translator.transform import transform

from hookyard_cli import project
from tests.template.test_template import FUNCTIONS, behind, of_type


def test_every_trigger_calls_an_alias(resources):
    triggers = of_type(resources, "Lambda::EventSourceMapping") | of_type(resources, "Lambda::Permission")
    called = {behind(resources, trigger["FunctionName"]) for trigger in triggers.values()}
    assert called == {f"{name}Function" for name in FUNCTIONS}
    [schedule] = [
        rule for rule in of_type(resources, "Events::Rule").values() if "ScheduleExpression" in rule
    ]
    assert behind(resources, schedule["Targets"][0]["Arn"]) == "WakeFunction"


def test_a_new_layer_alone_gives_every_function_a_new_version(resources, monkeypatch):
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    changed = project.template()
    for properties, field, package in project.code_folders(changed):
        properties[field] = f"s3://code/{package}" + ("-next" if field == "ContentUri" else "")
    after = of_type(transform(changed, {}, None)["Resources"], "Lambda::Version")
    assert len(after.keys() - resources.keys()) == len(FUNCTIONS)


def test_every_parameter_that_a_function_depends_on_gives_it_a_new_version(template, resources):
    """SAM's own rule looks at the template's text, which a parameter's new value does not change."""
    functions = json.dumps(of_type(resources, "Lambda::Function"))
    conditions = json.dumps(
        [template["Conditions"][name] for name in re.findall(r'"Fn::If": \["(\w+)"', functions)]
    )
    used = set(re.findall(r'"Ref": "(\w+)"', functions + conditions)) & set(template["Parameters"])
    content = resources["SettingsVersion"]["Properties"]["Content"]["Fn::Sub"]
    assert set(re.findall(r"\$\{(\w+)\}", content)) == used
    for version in of_type(resources, "Lambda::Version").values():
        assert "${SettingsVersion}" in version["Description"]["Fn::Sub"]
    # Lambda refuses to publish a version unless the function itself has changed.
    for function in of_type(resources, "Lambda::Function").values():
        assert {"Ref": "SettingsVersion"} in function["Environment"]["Variables"].values()


@pytest.mark.parametrize("kind", ["Lambda::Version", "Lambda::LayerVersion"])
def test_old_versions_are_deleted(resources, kind):
    assert {resources[name]["DeletionPolicy"] for name in of_type(resources, kind)} == {"Delete"}
