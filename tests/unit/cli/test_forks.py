"""The local stack's workers, which are forks."""

import subprocess
import sys

import psutil
import pytest

from hookyard_cli.local.forks import Forker
from tests.support.local_stack import ended, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has its workers forked.")

SCRIPT = """
import os, sys
for line in sys.stdin:
    print(eval(line), flush=True)
"""


LAYER = """
import os, sys
imported_by, service, log = os.getpid(), os.environ.get("SERVICE"), sys.stdout
"""
HANDLER = """
import os, layer
imported_by = os.getpid()
"""


@pytest.fixture(scope="module")
def forker():
    return Forker()


@pytest.fixture
def start(forker, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "layer/python").mkdir(parents=True)
    (tmp_path / "layer/python/layer.py").write_text(LAYER)
    (tmp_path / "handler.py").write_text(HANDLER)
    forks = []

    def start(function="deliver", **environment):
        environment |= {
            "AWS_LAMBDA_FUNCTION_NAME": function,
            "_HANDLER": "handler.handle",
            "_LAMBDA_LAYERS_DIRS": f"{tmp_path / 'layer'}:{tmp_path}",
        }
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

    own = "{name: text for name, text in os.environ.items() if '_' not in name}"
    assert [ask(fork, own) for fork in (first, second)] == ["{'ROLE': 'first'}", "{'OTHER': 'second'}"]
    assert ask(first, "os.getcwd()") == str(tmp_path)
    assert ask(first, "'boto3' in sys.modules, sys.modules['gc'].isenabled()") == "(True, True)"
    assert len({ask(fork, "sys.modules['random'].random()") for fork in (first, second)}) == 2


def test_a_functions_code_is_imported_once_with_its_settings_but_its_handler_by_each_worker(start):
    forks = [start(name, SERVICE=name) for name in ("deliver", "deliver", "fanout")]

    assert [ask(fork, "sys.modules['layer'].service") for fork in forks] == ["deliver", "deliver", "fanout"]
    assert len({ask(fork, "sys.modules['layer'].imported_by") for fork in forks}) == 2
    assert [int(ask(fork, "__import__('handler').imported_by")) for fork in forks] == [f.pid for f in forks]


def test_a_log_that_was_set_up_on_import_goes_to_the_workers_own_stderr(start):
    forks = start(), start()
    for fork in forks:
        assert ask(fork, "print(os.getpid(), file=sys.modules['layer'].log)") == "None"

    assert [int(fork.stderr.readline()) for fork in forks] == [fork.pid for fork in forks]


def test_code_that_cannot_be_imported_fails_in_each_worker(start, tmp_path):
    (tmp_path / "handler.py").write_text("import misspelt")
    for fork in (start(), start()):
        assert ask(fork, "__import__('handler')") == ""
        assert "No module named 'misspelt'" in fork.stderr.read()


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


@pytest.mark.parametrize("generations", [1, 2])
def test_forking_processes_that_die_are_replaced(start, generations):
    earlier = start()
    parents = psutil.Process(earlier.pid).parents()[:generations]
    for parent in parents:
        assert parent.cmdline()[2].endswith("forks.py")
        parent.kill()
    wait_for(lambda: all(map(ended, parents)), "them to end")

    assert [ask(fork, "1 + 1") for fork in (earlier, start())] == ["2", "2"]
