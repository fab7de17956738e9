"""`hookyard deploy` says what is missing before it builds anything."""

import subprocess

import pytest

from hookyard_cli.local.emulator import OWN_AWS_SETTINGS
from tests.support.local_stack import HOOKYARD


@pytest.mark.parametrize(
    ("tools", "flags", "message"),
    [
        ([], [], "pipx install aws-sam-cli"),
        (["sam"], [], "make is not on the PATH"),
        (["sam", "make"], [], "No AWS region"),
        (["sam", "make"], ["--region", "eu-west-1"], "No AWS credentials"),
    ],
)
def test_a_missing_prerequisite_is_named_on_one_line(tmp_path, tools, flags, message):
    for tool in tools:
        (tmp_path / tool).touch(mode=0o755)
    environment = OWN_AWS_SETTINGS | {"PATH": str(tmp_path)}
    done = subprocess.run([HOOKYARD, "deploy", *flags], env=environment, capture_output=True, text=True)
    [line] = done.stderr.splitlines()
    assert done.returncode == 1
    assert message in line
