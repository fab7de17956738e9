"""A megabyte of wrong values, in any field of any request, takes little memory and gets a short answer."""

import json
import tracemalloc
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hookyard.models import jsontext
from hookyard.models.errors import Invalid
from hookyard_api.dialects.svix.inputs import Body
from hookyard_api.native.endpoints import ENDPOINTS
from tests.support.customer import refused
from tests.support.svix import Application, invalid_at
from tests.support.vendors import VENDORS, Client

MEMORY = 12_000_000
ZEROS = "[" + "0," * 500_000 + "0]"
# Enough to pass MEMORY if each is an error, and quick enough to try on every field.
MANY = ["[" + "0," * 30_000 + "0]", "{" + ",".join(f'"{number:x}":0' for number in range(30_000)) + "}"]


def within_memory(action):
    tracemalloc.start()
    try:
        result = action()
        assert tracemalloc.get_traced_memory()[1] < MEMORY
    finally:
        tracemalloc.stop()
    return result


def subclasses(model):
    return [each for child in model.__subclasses__() for each in (child, *subclasses(child))]


MODELS = [*dict.fromkeys(each.body for each in ENDPOINTS if each.body), *subclasses(Body)]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)
def test_no_field_of_a_model_builds_an_error_for_each_value(model):
    def errors_for(text):
        try:
            model.from_json(text)
        except Invalid as refusal:
            return refusal.errors
        return ()

    errors_for(b"{}")  # A model is built on its first use.
    names = [field.alias or name for name, field in model.model_fields.items()]
    for body in [*MANY, *(f'{{"{name}":{value}}}' for name in names for value in MANY)]:
        assert len(within_memory(partial(errors_for, body.encode()))) <= 20


def test_the_native_api_names_the_list_that_is_too_long(acme):
    body = f'{{"url":"https://example.com/","events":{ZEROS}}}'
    assert "far too long" in refused(within_memory(lambda: acme.post("/webhooks", data=body)))["events"]


def test_a_batch_of_events_that_are_each_full_of_errors_gets_only_the_first(acme):
    body = json.dumps({"events": [{"type": "a", "data": 1, "tags": [0] * 2400}] * 100})
    errors = refused(within_memory(lambda: acme.post("/events/batch", data=body)))
    assert list(errors) == [f"events.0.tags.{index}" for index in range(20)]


def test_data_may_hold_any_number_of_values(acme):
    body = {"events": [{"type": "a", "data": {str(n): [n, ","] for n in range(5000)}}]}
    assert acme.post("/events/batch", body).status_code == 202


@pytest.mark.parametrize(
    ("path", "body", "field"),
    [
        ("/endpoint", f'{{"url":"https://example.com/","eventTypes":{ZEROS}}}', "body.eventTypes"),
        ("/msg", f'{{"eventType":"a","payload":{{}},"tags":{ZEROS}}}', "body.tags"),
    ],
    ids=["endpoint", "msg"],
)
def test_svix_names_the_list_that_is_too_long(stack, path, body, field):
    app = Application(stack)
    answer = within_memory(lambda: app.call("POST", path, data=body, headers={"idempotency-key": "k"}))
    assert invalid_at(answer) == [field]


@pytest.mark.parametrize("vendor", VENDORS, ids=str)
def test_a_vendors_dialect_refuses_it_in_its_own_shape(acme, vendor):
    client, body = Client(vendor, acme), '{"events":[' + "{}," * 300_000 + "{}]}"
    client.list()
    answer = within_memory(lambda: client.call("create", data=body))
    assert len(json.dumps(client.error(answer, 400))) < 200


texts = st.text(',:"\\[]{}a', max_size=4)
values = st.recursive(
    texts | st.integers(), lambda inner: st.lists(inner) | st.dictionaries(texts, inner), max_leaves=12
)


def commas_in(value):
    inner = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else []
    return max(len(inner) - 1, 0) + sum(map(commas_in, inner))


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(values, st.integers(1, 4))
def test_counting_text_agrees_with_parsing_it(value, most):
    text = json.dumps(value).encode()
    assert jsontext.more_values_than(text, most) == (commas_in(value) >= most)
    assert jsontext.more_members_than(text, most) == (isinstance(value, dict) and len(value) > most)
    assert jsontext.more_elements_than(text, most) == (isinstance(value, list) and len(value) > most)
