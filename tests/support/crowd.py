"""The crowd of `hookyard dev --crowd`, on a stack in this process."""

from contextlib import contextmanager

from hookyard_cli.crowd import receivers, scenario
from tests.support.stack import OPERATOR_KEY


@contextmanager
def crowded(stack):
    """For a stack without tenants. It takes some seconds, so make one test of all that needs it."""
    stack.configure(allow_http=True)
    with receivers.serving() as url:
        scenario.fill(stack.services.settings, stack.services.clients, OPERATOR_KEY, url)
        yield
