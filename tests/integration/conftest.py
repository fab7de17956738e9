import time

import moto
import pytest
import time_machine

from tests.support.customer import Customer
from tests.support.network import Network
from tests.support.stack import Stack


@pytest.fixture
def network():
    with Network() as network:
        yield network


@pytest.fixture
def receiver(network):
    """A real HTTPS server that answers 200."""
    return network.receiver()


@pytest.fixture
def stack(network):
    on_moto = moto.mock_aws(config={"core": {"reset_boto3_session": False}})
    with time_machine.travel(time.time(), tick=True) as traveller, on_moto:
        stack = Stack(network, traveller)
        yield stack
        stack.close()


@pytest.fixture
def acme(stack):
    return Customer(stack, "acme", email="owner@example.com")
