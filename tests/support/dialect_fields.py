"""The fields of the vendors' APIs and requests, in the form of offers.py.

No OpenAPI document describes them, so they are read off a webhook's life in each dialect.
tests/fixtures/dialect-fields-0.1.0.json is commit a96237e's. To record another release's, run
`python -m tests.support.dialect_fields NAME` on it. An existing record is never rewritten.
"""

import json
import sys
import time

import time_machine

from tests.support.customer import Customer
from tests.support.network import Network
from tests.support.offers import FOLDER
from tests.support.stack import Stack
from tests.support.vendors import EPIXEL, VENDORS, Client, delivered, proving

_OPTIONAL = {"enabled": True, "is_disabled": False, "secret": "shared", "paused": False, "user_id": 7}
_KINDS = {dict: "object", list: "array", str: "string", bool: "boolean", int: "integer", float: "number"}


def fields_of(vendor, stack, receiver):
    customer, offers = Customer(stack, vendor.profile, email="owner@example.com"), {}
    client = Client(vendor, customer, email="ann@example.com")

    def describe(subject, value):
        offers.setdefault(subject, set()).add(f"may be {_KINDS.get(type(value), 'null')}")
        for name, inner in value.items() if isinstance(value, dict) else ():
            describe(f"{subject}.{name}", inner)
        for inner in value if isinstance(value, list) else ():
            describe(f"{subject}[]", inner)

    def note(subject, response):
        offers[subject] = {f"answers {response.status_code}"}
        if "json" in response.headers.get("Content-Type", "") and response.content:
            describe(subject, response.json())
        return response

    body = client.body(receiver, **{name: _OPTIONAL[name] for name in vendor.optional})
    webhook = vendor.unwrap(note("create", client.call("create", json=body)).json())
    note("create without fields", client.call("create", json={}))
    if vendor is EPIXEL:
        receiver.answer(proving(customer))
        note("validate", client.call("validate", webhook))
        note("event types", client.api.get("/api/v1/webhook/list/events/"))

    customer.publish(vendor.event, {"id": 1})
    stack.settle()
    request = delivered(receiver)[-1]
    offers["request"] = {f"has the header {name.lower()}" for name in request.headers}
    describe("request", json.loads(request.body))

    for route in [name for name in ("list", "get", "test", "queue") if name in vendor.routes]:
        note(route, client.call(route, webhook))
    note("update", client.call("update", webhook, json=client.body(receiver)))
    note("delete", client.call("delete", webhook))
    note("get after delete", client.call("get", webhook))
    return {subject: sorted(facts) for subject, facts in sorted(offers.items())}


def main(release):
    with Network() as network, time_machine.travel(time.time()) as clock, Stack(network, clock) as stack:
        record = {vendor.profile: fields_of(vendor, stack, network.receiver()) for vendor in VENDORS}
    with (FOLDER / f"dialect-fields-{release}.json").open("x", encoding="utf-8") as file:
        print(json.dumps(record, indent=1), file=file)


if __name__ == "__main__":
    main(*sys.argv[1:])
