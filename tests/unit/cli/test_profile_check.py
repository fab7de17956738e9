"""`hookyard profiles check` and `preview`, with profiles in files and requests that are signed here."""

import base64
import hmac
import json
from pathlib import Path

import pytest

from tests.support.command_line import hookyard

SECRET = "c0ffee00c0ffee00"
BODY = '{\n "id": 42,\n "note": "é"\n}'.encode()
AT = "1767605400"
SHOP = {
    "body": "{{ data }}",
    "headers": {"X-Event": "{{ type }}", "X-Signature": "t={{ sent_at }},{{ signature }}"},
    "signature": {"content": "{{ sent_at }}.{{ body }}", "each": "v1={{ digest }}", "join": ","},
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HOOKYARD_SECRET", raising=False)


def digest(content=f"{AT}.".encode() + BODY, key=SECRET.encode(), algorithm="sha256", encode=bytes.hex):  # noqa: B008
    return encode(hmac.digest(key, content, algorithm))


def signed(**changes):
    return {"X-Event": "order.paid", "X-Signature": f"t={AT},v1={digest(**changes)}"}


def http(headers, body=BODY, end="\r\n"):
    lines = ["POST /hook?a=1 HTTP/1.1", "Host: shop.example", *map(": ".join, headers.items()), "", ""]
    return end.join(lines).encode() + body


def check(request, *more, profile=SHOP, secret=("--secret", SECRET), stdin=b""):
    Path("shop.json").write_text(json.dumps(profile))
    Path("request").write_bytes(request if isinstance(request, bytes) else json.dumps(request).encode())
    result = hookyard("profiles", "check", "shop.json", "--request", "request", *secret, *more, stdin=stdin)
    assert SECRET not in result.out + result.err
    return result


def differences(*args, **options):
    result = check(*args, "--json", **options)
    found = {
        each["part"]: each["detail"]
        for each in json.loads(result.out)["parts"]
        if each["result"] == "differs"
    }
    assert result.code == bool(found)
    return found


SIZED = signed() | {"Content-Length": str(len(BODY))}
CHUNKED = signed() | {"Transfer-Encoding": "chunked"}
CAPTURES = {
    "crlf": http(SIZED),
    "lf, and an editor's newline": http(SIZED, BODY + b"\n", "\n"),
    "cr": http(SIZED, end="\r"),
    "no length": http(signed()),
    "followed by the reply": http(SIZED, BODY + b"HTTP/1.1 200 OK\r\n\r\n"),
    "no request line": http(SIZED).partition(b"\n")[2],
    "utf-16": http(SIZED).decode().encode("utf-16"),
    "chunked": http(
        CHUNKED, b"a\r\n%s\r\n%x;x=1\r\n%s\r\n0\r\n\r\n" % (BODY[:10], len(BODY) - 10, BODY[10:])
    ),
    "chunks joined by the tool": http(CHUNKED),
    "json": {"headers": signed(), "body": BODY.decode()},
    "json with lists": {"headers": {name: [text] for name, text in signed().items()}, "body": BODY.decode()},
    "json with base64": {
        "headers": [{"name": name, "value": text} for name, text in signed().items()],
        "body": base64.b64encode(BODY).decode(),
        "isBase64Encoded": True,
    },
    "in a rotation": http(signed() | {"X-Signature": f"t={AT},v1={digest(key=b'new')},v1={digest()}"}),
}


@pytest.mark.parametrize("form", CAPTURES)
def test_a_request_matches_however_it_was_captured(form):
    result = check(CAPTURES[form])
    assert (result.code, result.out.splitlines()[-1]) == (0, "The request matches the profile shop.json.")


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (http(signed(algorithm="sha1")), 'signature.algorithm is "sha1"'),
        (http(signed(encode=lambda mac: base64.b64encode(mac).decode())), 'signature.encoding is "base64"'),
        (
            http(signed(encode=lambda mac: mac.hex().upper())),
            "the digest is written in upper-case hex, which no profile can do",
        ),
        (http(signed(key=bytes.fromhex(SECRET))), 'signature.key is "hex"'),
        (http(signed(content=BODY)), 'signature.content is "{{ body }}"'),
        (
            http(signed(content=b"https://shop.example/hook?a=1" + BODY)),
            'signature.content is "{{ url }}{{ body }}"',
        ),
        (
            http(signed(content=f"{AT}:".encode() + BODY, algorithm="sha512")),
            'signature.algorithm is "sha512", and signature.content is "{{ sent_at }}:{{ body }}"',
        ),
        (http(signed(key=SECRET.encode() + b"\n")), "the secret ends in a newline"),
        (http(signed(), BODY + b"\n"), "the saved body loses its trailing newline"),
        (
            http(signed(content=f"{AT}.".encode() + BODY + b"\n")),
            "the saved body gets back a trailing newline",
        ),
        (http(SIZED, BODY.replace(b"\n", b"\r\n")), "the saved body's line ends are turned back into LF"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_the_cause_of_a_wrong_signature_is_named(request_, cause):
    assert differences(request_) == {"signature": f"It does not match. It would match if {cause}"}


def test_a_wrong_secret_or_a_cut_body_gets_no_invented_cause():
    assert differences(http(signed(key=b"another")))["signature"].endswith("Is it this webhook's secret?")
    assert f"Content-Length is {len(BODY)}" in differences(http(SIZED, BODY[:9]))["signature"]


def test_a_missing_header_is_named_though_the_signature_matches():
    assert differences(http({"X-Signature": signed()["X-Signature"]})) == {"header X-Event": "It is missing"}


def test_a_right_digest_in_another_form_or_header_is_told_apart_from_a_wrong_one():
    found = differences(http(signed() | {"X-Signature": f"ts={AT};h1={digest()}"}))
    assert "does not have the form t={{ sent_at }},{{ signature }}" in found["header X-Signature"]
    assert "sent_at is read from the header x-signature" in found["signature"]
    found = differences(http({"X-Hub": digest(BODY)}), profile={"headers": {"X-Sig": "{{ signature }}"}})
    assert found["signature"] == "The digest is right, but it is in the header x-hub"


def test_signed_values_come_from_headers_the_body_and_the_user():
    profile = {
        "body": "{{ data }}",
        "headers": {"X-About": "{{ type }}.{{ sent_at_ms }}", "X-Sig": "{{ signature }}"},
        "signature": {"content": "{{ tenant }}|{{ type }}|{{ sent_at }}|{{ data.id }}|{{ body }}"},
    }
    request = http(
        {"X-About": f"order.paid.{AT}123", "X-Sig": digest(f"acme|order.paid|{AT}|42|".encode() + BODY)}
    )
    assert "Give --value 'tenant=…'" in differences(request, profile=profile)["signature"]
    assert differences(request, "--value", "tenant=acme", profile=profile) == {}
    assert "'tenat'" in check(request, "--value", "tenat=acme", profile=profile).err.replace('"', "'")


def test_headers_that_disagree_on_a_value_differ():
    profile = SHOP | {"headers": {"X-Time": "{{ sent_at }}"} | SHOP["headers"]}
    found = differences(http(signed() | {"X-Time": "1767605401"}), profile=profile)
    assert "has another sent_at than X-Time has" in found["header X-Signature"]


def test_a_header_with_many_placeholders_that_cannot_match_is_still_judged():
    many = ",".join(f"{{{{ data.a{n} }}}}" for n in range(30)) + "!"
    profile = SHOP | {"headers": SHOP["headers"] | {"X-Many": many}}
    assert list(differences(http(signed() | {"X-Many": "," * 4000}), profile=profile)) == ["header X-Many"]


def test_what_the_profile_would_leave_out_is_noted():
    result = check(http(signed() | {"X-Shop-Id": "7"}), profile=SHOP | {"body": None})
    assert result.code == 0
    assert "The profile does not send x-shop-id" in result.out
    assert "Its fields are id, note; the profile's are type, timestamp, data" in result.out


def test_the_secret_is_read_from_a_file_or_stdin_and_masked_in_a_header():
    Path("secret").write_bytes(b"\xef\xbb\xbf" + SECRET.encode() + b"\r\n")
    assert check(http(SIZED), secret=("--secret-file", "secret")).code == 0
    assert check(http(SIZED), secret=("--secret-file", "-"), stdin=f"{SECRET}\n".encode()).code == 0
    assert "The request has: [secret]" in check(http({"X-Signature": SECRET})).out
    assert "not valid UTF-8" in check(http(SIZED), secret=("--secret", SECRET + "\udcff")).err
    assert "Give the webhook's secret" in check(http(SIZED), secret=()).err


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (b"", "it is empty"),
        (b"```json\n{}\n```", "Markdown fence"),
        (BODY, 'not an object with "headers"'),
        (b"POST / HTTP/1.1\nA: b\n{}", "line 3 is not a header"),
        (http(CHUNKED, b"1\r\nab\r\n0\r\n\r\n"), "chunk 1 is not as long as it says"),
        (http(CHUNKED, b"2\r\nab\r\n"), "its chunks stop"),
        ({"headers": 7, "body": ""}, "not names with values"),
        (b'{"headers": {', "not valid JSON"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_file_that_is_no_request_is_refused_with_the_cause(request_, cause):
    result = check(request_)
    assert (result.code, result.out, cause in result.err) == (1, "", True), result.err


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        ([], "must hold a JSON object"),
        (SHOP | {"heders": {}}, "heders"),
        (SHOP | {"signature": {"algo": "sha1"}}, "signature.algo"),
        (SHOP | {"timeout": "soon"}, "timeout"),
        (SHOP | {"headers": {"X-A": "{{ nope }}{{ signature }}"}}, "headers.X-A"),
    ],
)
def test_a_bad_profile_is_refused_with_its_field(profile, cause):
    result = hookyard("profiles", "preview", "-", stdin=json.dumps(profile).encode())
    assert (result.code, cause in result.err) == (1, True), result.err


def test_a_preview_is_signed_with_the_secret_and_keeps_the_spelling_of_the_data():
    options = "--type", "a.b", "--example", '{"n": 1.10}', "--secret", SECRET, "--json"
    shown = hookyard("profiles", "preview", "-", *options, stdin=json.dumps(SHOP).encode()).json()
    at = shown["headers"]["webhook-timestamp"]
    assert (shown["body"], shown["headers"]["X-Event"]) == ('{"n": 1.10}', "a.b")
    assert shown["headers"]["X-Signature"] == f"t={at},v1={digest((at + '.' + shown['body']).encode())}"
    assert check(shown).code == 0
