import socket
import time

import boto3
import pytest
import time_machine

from hookyard_cli.local.emulator import Emulator
from tests.contract.backends import TABLE, Models, Remote


def pytest_addoption(parser):
    parser.addoption(
        "--on-aws", metavar="REGION", help="run tests/contract in your AWS account, in this region"
    )


def pytest_generate_tests(metafunc):
    backends = ["aws"] if metafunc.config.getoption("on_aws", None) else ["models", "ministack"]
    metafunc.parametrize("cloud", backends, indirect=True)


@pytest.fixture
def cloud(request):
    if request.param == "ministack":
        for mark in request.node.iter_markers("ministack_departs"):
            # Strict, so the mark must go once a newer ministack keeps the contract.
            request.applymarker(pytest.mark.xfail(reason=f"ministack {mark.args[0]}", strict=True))
    return request.getfixturevalue(f"on_{request.param}")


@pytest.fixture
def on_models():
    from tests.support import aws

    with time_machine.travel(time.time(), tick=False) as traveller, aws.mocked(TABLE) as account:
        yield Models(account, traveller)


@pytest.fixture(scope="package")
def on_ministack(tmp_path_factory):
    listener = socket.create_server(("127.0.0.1", 0))
    with (
        Emulator(tmp_path_factory.mktemp("emulator"), listener, print) as emulator,
        Remote(emulator.client) as remote,
    ):
        remote.create_table()
        yield remote


@pytest.fixture(scope="package")
def on_aws(pytestconfig):
    region = pytestconfig.getoption("on_aws", None)
    assert region, "Only --on-aws may reach AWS."
    with Remote(boto3.Session(region_name=region).client, on_aws=True) as remote:
        remote.create_table()
        yield remote
