"""moto's table without the HTTP in between, which is most of its cost, and with a memory of its past."""

import base64
import copy
import json
import time
from collections import defaultdict
from contextlib import contextmanager

from botocore import xform_name
from botocore.exceptions import ClientError
from moto.core import DEFAULT_ACCOUNT_ID
from moto.dynamodb.exceptions import DynamodbException
from moto.dynamodb.models import DynamoType, Table, dynamodb_backends
from moto.dynamodb.responses import DynamoHandler

from tests.support.stack import REGION

WRITES = {"put_item", "update_item", "delete_item", "transact_write_items", "batch_write_item"}


class RememberingTable:
    def __init__(self, client, monkeypatch):
        self._tables = dynamodb_backends[DEFAULT_ACCOUNT_ID][REGION].tables
        self._handler = DynamoHandler()
        self._handler.current_account, self._handler.region = DEFAULT_ACCOUNT_ID, REGION
        self.past = [(0, _copy(self._tables["table"]))]
        """(when, the table) after each write."""
        monkeypatch.setattr(client, "_make_api_call", self._call)
        # moto copies the whole table for each step of a transaction, and sorts it for each query.
        monkeypatch.setattr(Table, "__deepcopy__", _copy, raising=False)
        monkeypatch.setattr(Table, "all_items", self._candidates)
        self._query = None

    def items(self):
        return [_plain(item.attrs) for item in _all(self._tables["table"])]

    def rewind(self, length):
        del self.past[length:]
        self._tables["table"] = _copy(self.past[-1][1])

    @contextmanager
    def as_of(self, moment):
        present = self._tables["table"]
        self._tables["table"] = next(table for at, table in reversed(self.past) if at <= moment)
        try:
            yield
        finally:
            self._tables["table"] = present

    def _candidates(self):
        table = self._tables["table"]
        return _partition(table, self._query) if self._query else list(_all(table))

    def _call(self, name, request):
        operation = xform_name(name)
        self._query = request if operation == "query" else None
        self._handler.body = _plain(request)
        if operation == "update_item":  # The one write that changes an item in place.
            for group in self._tables["table"].items.values():
                group.update({key: copy.deepcopy(item) for key, item in group.items() if _is(item, request)})
        try:
            answer = getattr(self._handler, operation)().result
        except DynamodbException as error:
            details = json.loads(error.description, object_hook=_read)
            raise ClientError(
                {"Error": {"Code": details["__type"].split("#")[-1]}, **details}, name
            ) from None
        finally:
            self._query = None
        if operation in WRITES:
            self.past.append((time.time(), _copy(self._tables["table"])))
        return _plain(answer)


def _all(table):
    return (item for group in table.items.values() for item in group.values())


def _partition(table, query):
    name, _, placeholder, *_ = query["KeyConditionExpression"].split()
    wanted = query["ExpressionAttributeValues"][placeholder]["S"]
    found = [item for item in _all(table) if name in item.attrs and item.attrs[name].value == wanted]
    return sorted(found, key=lambda item: (item.hash_key.value, item.range_key.value))


def _is(item, request):
    return item.hash_key.value == request["Key"]["pk"]["S"]


def _copy(table, _memo=None):
    twin = copy.copy(table)
    twin.items = defaultdict(dict, {key: dict(group) for key, group in table.items.items()})
    return twin


def _plain(value):
    if isinstance(value, DynamoType):
        return {value.type: value.value}
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, list) else value


def _read(value):
    return {"B": base64.b64decode(value["B"])} if value.keys() == {"B"} else value
