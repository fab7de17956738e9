import io
from contextlib import redirect_stdout
from types import SimpleNamespace

import pytest

from tests.support.command_line import hookyard
from tests.support.receiver import Reply
from tests.support.stack import OPERATOR_KEY, URL, FrontDoor


@pytest.fixture
def run(stack, monkeypatch, tmp_path):
    """`hookyard` against the stack of this process. While it waits for a job, the stack runs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOOKYARD_URL", URL)
    monkeypatch.setenv("HOOKYARD_KEY", OPERATOR_KEY)
    monkeypatch.setattr("requests.Session.get_adapter", lambda *_, **__: FrontDoor(stack))
    monkeypatch.setattr("hookyard_cli.commands.recovery.time", SimpleNamespace(sleep=stack.run_for))
    # The functions share this process, and would write their logs and metrics into the command's output.
    invoke = stack.invoke

    def quietly(*args):
        with redirect_stdout(io.StringIO()):
            return invoke(*args)

    monkeypatch.setattr(stack, "invoke", quietly)
    return hookyard


@pytest.fixture
def down(network):
    receiver = network.receiver()
    receiver.answer(Reply(503, body=b"the database is down"))
    return receiver
