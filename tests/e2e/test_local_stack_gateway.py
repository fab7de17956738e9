"""The stand-in for API Gateway builds the events that the real one documents."""

import base64

import pytest

from hookyard_cli.local.gateway import route_for, to_answer, to_event

ROUTES = dict.fromkeys(["$default", "/portal", "/portal/{proxy+}"], "")


@pytest.mark.parametrize(
    ("path", "route"),
    [
        ("/portal", "/portal"),
        ("/portal/a/b", "/portal/{proxy+}"),
        ("/portals", "$default"),
        ("/", "$default"),
    ],
)
def test_a_path_takes_its_most_specific_route(path, route):
    assert route_for(path, ROUTES) == route


def test_repeated_headers_and_query_keys_are_joined_and_cookies_are_set_apart():
    headers = [("accept", "a"), ("accept", "b"), ("cookie", "x=1; y=2")]
    event = to_event("GET", "/v1", "k=1&k=a%20b", headers, b"", "$default")
    assert event["headers"]["accept"] == "a,b"
    assert (event["rawQueryString"], event["queryStringParameters"]) == ("k=1&k=a%20b", {"k": "1,a b"})
    assert event["cookies"] == ["x=1", "y=2"]
    assert "cookie" not in event["headers"]
    assert "body" not in event


@pytest.mark.parametrize(
    ("content_type", "body", "encoded"),
    [
        ("application/json", '"é"'.encode(), False),
        ("application/octet-stream", b"\xff", True),
        ("", b"{}", True),
        ("application/x-www-form-urlencoded", b"a=1", True),
    ],
)
def test_forms_and_binary_bodies_arrive_as_base64(content_type, body, encoded):
    event = to_event("POST", "/", "", [("content-type", content_type)], body, "$default")
    assert event["isBase64Encoded"] is encoded
    assert (base64.b64decode(event["body"]) if encoded else event["body"].encode()) == body


def test_bytes_that_are_not_utf8_arrive_damaged_under_a_text_type():
    event = to_event("POST", "/", "", [("content-type", "application/json")], b'"\xe9"', "$default")
    assert (event["body"], event["isBase64Encoded"]) == ('"\ufffd"', False)


def test_the_path_arrives_decoded_once():
    event = to_event("GET", "/a%2Fb%20%C3%A9%2541", "q=%41", [], b"", "$default")
    assert (event["rawPath"], event["rawQueryString"]) == ("/a/b é%41", "q=%41")


def test_an_answer_sets_each_cookie_and_decodes_its_body():
    result = {"statusCode": 201, "cookies": ["a=1", "b=2"], "body": "/w==", "isBase64Encoded": True}
    assert to_answer(result) == (201, [("set-cookie", "a=1"), ("set-cookie", "b=2")], b"\xff")
