"""The clients that the functions get in tests."""

from functools import partial

from hookyard.aws.clients import Clients
from tests.support.aws import partiql


class Watched:
    """A client whose calls go through the stack's `call_aws`."""

    def __init__(self, client, stack):
        self._client, self._stack, self.meta = client, stack, client.meta

    def __getattr__(self, operation):
        perform = getattr(self._client, operation)
        if operation == "batch_execute_statement":
            perform = partial(partiql.batch_execute_statement, self._client)
        return lambda **request: self._stack.call_aws(operation, request, perform)


class WatchedClients(Clients):
    def __init__(self, stack):
        self._stack = stack

    def _client(self, service):
        return Watched(self._stack.aws.client(service), self._stack)
