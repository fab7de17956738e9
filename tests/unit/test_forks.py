"""The local stack's workers, which are forks."""

import subprocess
import sys

import psutil
import pytest

from hookyard_cli.local.forks import Forker
from tests.support.local_stack import wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has its workers forked.")

SCRIPT = """
import os, sys
for line in sys.stdin:
    print(eval(line), flush=True)
"""


@pytest.fixture(scope="module")
def forker():
    return Forker()


@pytest.fixture
def start(forker, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    forks = []

    def start(**environment):
        forks.append(forker.start([sys.executable, "script.py"], cwd=str(tmp_path), env=environment))
        return forks[-1]

    yield start
    for fork in forks:
        fork.kill()


def ask(fork, expression):
    print(expression, file=fork.stdin)
    return fork.stdout.readline().strip()


def test_each_has_the_libraries_and_its_own_environment_and_randomness(start, tmp_path):
    first, second = start(ROLE="first"), start(OTHER="second")

    assert ask(first, "dict(os.environ)") == "{'ROLE': 'first'}"
    assert ask(second, "dict(os.environ)") == "{'OTHER': 'second'}"
    assert ask(first, "os.getcwd()") == str(tmp_path)
    assert ask(first, "'boto3' in sys.modules, 'hookyard' in sys.modules") == "(True, False)"
    assert len({ask(fork, "sys.modules['random'].random()") for fork in (first, second)}) == 2


def test_the_end_of_one_is_seen_while_a_later_one_runs(start):
    first, second = start(), start()
    with pytest.raises(subprocess.TimeoutExpired):
        first.wait(0)

    first.terminate()
    first.wait(60)

    assert first.stdout.read() == ""
    assert (first.poll(), second.poll()) == (0, None)
    wait_for(lambda: not psutil.pid_exists(first.pid), "no zombie to be left")


def test_a_crash_shows_on_its_own_stderr(start):
    fork = start()
    assert ask(fork, "1 / 0") == ""
    assert "ZeroDivisionError" in fork.stderr.read()


def test_a_forking_process_that_dies_is_replaced(start):
    earlier = start()
    parent = psutil.Process(earlier.pid).parent()
    parent.kill()
    wait_for(lambda: parent.status() == psutil.STATUS_ZOMBIE, "it to end")

    assert [ask(fork, "1 + 1") for fork in (earlier, start())] == ["2", "2"]
