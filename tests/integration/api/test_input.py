"""Requests and data as people really send them."""

import json
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.customer import ok, refused
from tests.support.stack import OPERATOR_KEY

PRETTY = '{\n  "type": "t",\n  "timestamp": "2026-01-05T09:30:00Z",\n  "data": {\n    "t": "é–😀"\n  }\n}\n'


@pytest.mark.parametrize("body", [PRETTY.encode("utf-16"), '{"type":"t","data":"é"}'.encode("latin-1")])
def test_a_body_that_the_gateway_damages_is_refused_and_not_stored(stack, acme, body):
    response = acme.post("/events", data=body, headers={"Content-Type": "application/json"})
    assert "not valid UTF-8" in refused(response, 400)
    stack.settle()
    assert acme.get("/events")["data"] == []


def test_every_spelling_of_a_request_gives_the_same_delivery(stack, acme, receiver):
    acme.webhook(receiver)
    as_bytes = {"Content-Type": "application/octet-stream"}
    bodies = [
        *(
            PRETTY.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        b"\xfe\xff" + PRETTY.encode("utf-16-be"),
        PRETTY.replace("\n", "\r\n").encode(),
    ]
    headers = [
        {},
        {"Content-Type": "application/x-www-form-urlencoded"},
        {"Content-Type": "application/json; charset=utf-8"},
        {"Content-Type": "text/plain"},
        {"Authorization": f"bEaReR {OPERATOR_KEY}"},
        {"Authorization": f"Bearer   {OPERATOR_KEY}  "},
    ]
    for body in bodies:
        ok(acme.post("/events", data=body, headers=as_bytes), 202)
    for each in headers:
        ok(acme.post("/events", data=PRETTY.encode(), headers=each), 202)
    ok(acme.post("/events/", data=PRETTY.encode()), 202)
    stack.settle()

    clean = '{"type":"t","timestamp":"2026-01-05T09:30:00Z","data":{\n    "t": "é–😀"\n  }}'.encode()
    assert [request.body for request in receiver.requests] == [clean] * (len(bodies) + len(headers) + 1)
    assert receiver.requests[0].headers["Content-Length"] == str(len(clean))


def test_data_arrives_and_reads_back_as_it_was_written(stack, acme, receiver):
    acme.webhook(receiver)
    texts = [
        '{"id":9007199254740993,"price":1.10}',
        "[1e400,-0,1E+2,0.10000000000000000000000001]",
        "9" * 5000,
        '{"a":1,"a":2}',
        '"\\u00e9\\/\\ud83d\\ude00"',
        '"[[[["',
        *("[]", '"text"', "null", "{}", "false"),
    ]
    ids = {acme.publish_text(text): text for text in texts}
    stack.settle()
    assert len(receiver.requests) == len(texts)
    for request in receiver.requests:
        event_id = request.headers["webhook-id"]
        assert request.body.decode().endswith(f'"data":{ids[event_id]}}}')
        assert f'"data":{ids[event_id]},' in stack.api.get(f"{acme.path}/events/{event_id}").text


def test_what_is_not_json_is_a_400_that_names_the_cause(stack, acme):
    cases = {
        b'{"type":"t","data":NaN}': "NaN is not a JSON number",
        b'{"type":"t","data":[-Infinity]}': "Infinity is not a JSON number",
        b'{"type":"t","data":"\\ud800"}': "\\ud800 is a lone surrogate",
        b'{"type":"t","data":"\\ud83d\\ude00\\uDC00"}': "\\uDC00 is a lone surrogate",
        b'{"type":"t","data":"\xed\xa0\x80"}': "not valid UTF-8",
        b'{"type":"t","data":"caf\xe9"}': "not valid UTF-8",
        '{"type":"t","data":1}'.encode("utf-16")[:-1]: "not valid UTF-16",
        b'{"type":"t","data":[1,]}': "trailing comma",
        b'{"type":"t","data":"\\\\ud800': "ends too soon",
        b'{"type":"t","data":1} {}': "trailing characters",
        b"type=t&data=1": "not valid JSON",
        b'"' + b'\\"' * 400_000 + b"[" * 100: "ends too soon",
    }
    for body, cause in cases.items():
        assert cause in refused(acme.post("/events", data=body), 400), body[:50]
    assert stack.queued("ingest") == []


def test_a_whole_number_may_be_written_with_a_point(acme):
    assert acme.webhook("https://a.example/", retry_schedule=[5.0, 6e1])["retry_schedule"] == [5, 60]


@pytest.mark.parametrize("number", ["1e999", "9" * 400, "9" * 5000], ids=len)
def test_a_number_too_large_for_a_field_is_named(acme, number):
    body = f'{{"url":"https://a.example/","events":["*"],"timeout":{number}}}'
    assert list(refused(acme.post("/webhooks", data=body))) == ["timeout"]


def test_unknown_paths_and_methods_are_problems_too(stack, acme):
    refused(stack.api.get("/v2/nothing"), 404)
    for odd in ("abc", "-1", "9" * 30, "%00", "%E2%91%A0"):
        refused(stack.api.get(f"{acme.path}/webhooks/{odd}"), 404)
    refused(stack.api.get(f"{acme.path}/events/{'e' * 3000}"), 404)
    response = stack.api.put(acme.path + "/webhooks/1")
    refused(response, 405)
    assert response.headers["Allow"] == "DELETE, GET, PATCH"


@pytest.mark.parametrize(
    "query",
    [
        "limit=0",
        "limit=201",
        "limit=ten",
        "cursor=junk",
        "since=soon",
        "since=2026",
        "until=2026-01-05%2B02:00",
        "type=*.paid",
        "typo=1",
    ],
)
def test_a_bad_query_names_its_field(stack, acme, query):
    assert list(refused(stack.api.get(f"{acme.path}/events?{query}"))) == [query.partition("=")[0]]


def test_an_unexpected_error_is_a_problem_that_tells_nothing(stack, acme):
    def intercept(operation, request, perform):
        raise RuntimeError("internal detail")

    stack.intercept = intercept
    assert "internal detail" not in refused(stack.api.get(acme.path), 500)
    assert "internal detail" in stack.logs[-1]["exception"]


_space = st.sampled_from(["", "", " ", "\n", "\t"])
_number = st.from_regex(r"-?(0|[1-9][0-9]{0,40})(\.[0-9]{1,30})?([eE][+-]?[0-9]{1,4})?", fullmatch=True)
_string = st.builds(json.dumps, st.text(max_size=12), ensure_ascii=st.booleans())
_json_text = st.recursive(
    _number | _string | st.sampled_from(["true", "false", "null", '"\\/"', '"\uffff\x7f"']),
    lambda inner: (
        st.lists(st.tuples(_space, inner, _space).map("".join), max_size=4).map(
            lambda xs: f"[{','.join(xs)}]"
        )
        | st.lists(st.tuples(_string, _space, st.just(":"), inner).map("".join), max_size=4).map(
            lambda xs: f"{{{','.join(xs)}}}"
        )
    ),
    max_leaves=12,
)


def test_any_json_text_arrives_with_the_same_digits_key_order_and_characters(stack, acme, receiver):
    acme.webhook(receiver)

    @settings(
        max_examples=80, derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
    )
    @given(_json_text)
    def arrives_unchanged(text):
        event_id = acme.publish_text(text)
        stack.settle()
        request = receiver.requests[-1]
        assert request.headers["webhook-id"] == event_id
        assert request.body.decode().endswith(f'"data":{text}}}')

    arrives_unchanged()


_NESTED_UNDER_A_MEMORY_CAP = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (256 << 20, 256 << 20))
from hookyard.models.errors import Refusal
from hookyard.web import HttpRequest
from hookyard_api.native.events import NewEvent

for opening, closing in (("[", "]"), ('{"a":', "}")):
    body = '{"type":"t","data":' + opening * 50_000 + "1" + closing * 50_000 + "}"
    event = {"rawPath": "/", "body": body, "requestContext": {"http": {"method": "POST"}, "domainName": "d"}}
    try:
        NewEvent.from_json(HttpRequest(event).json_text())
    except Refusal as refusal:
        print(refusal.status, refusal)
"""


def test_a_request_nested_50000_deep_is_refused_under_a_256_mb_cap(acme):
    result = subprocess.run(
        [sys.executable, "-c", _NESTED_UNDER_A_MEMORY_CAP], capture_output=True, text=True
    )
    refusal = "the JSON is nested too deeply; data may be at most 64 levels deep"
    assert result.stdout.splitlines() == [f"400 {refusal}"] * 2, result.stderr
    assert refused(acme.post("/events", data=b"[" * 50_000 + b"]" * 50_000), 400) == refusal


@pytest.mark.parametrize(
    "head", [b"Content-Disposition: form-data; name*", b"X: y" + b"; a=b" * 200_000, b"; name=\xff"], ids=len
)
def test_a_malformed_multipart_form_is_a_400(stack, acme, head):
    body = b"--b\r\n" + head + b"\r\n\r\nvalue\r\n--b--\r\n"
    headers = {
        "Content-Type": "multipart/form-data; boundary=b",
        "Authorization": f"Token {acme.key()['key']}",
    }
    for path in ("/portal/sign-in", "/api/webhooks"):
        assert stack.caller(None).post(path, data=body, headers=headers).status_code == 400
