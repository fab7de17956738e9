import pytest

from tests.support.local_stack import LocalStack
from tests.support.receiver import Receiver


@pytest.fixture(scope="session")
def local_stack(tmp_path_factory):
    """One stack for many tests: use tenants of your own, and start a `LocalStack` to stop or restart one."""
    with LocalStack(tmp_path_factory.mktemp("local-stack")) as stack:
        yield stack


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver
