import pytest

from tests.support.svix import Application


@pytest.fixture
def app(stack):
    return Application(stack)
