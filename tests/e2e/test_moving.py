"""A team follows docs/moving.md, and its customers' receivers, written for its old sender, notice nothing."""

import base64
import csv
import hmac
import json
import re
import shlex
from pathlib import Path
from random import Random

from tests.integration.conftest import run  # noqa: F401

PAGE = (Path(__file__).parents[2] / "docs" / "moving.md").read_text("utf-8")
BODY = '{"order": 42,  "total": 19.90, "big": 12345678901234567890,\n "note": "caf\\u00e9 é <b>\\/"}'.encode()
OTHER_PROFILES = {
    "hub": {"preset": "github"},
    "legacy": {
        "body": "{{ data }}",
        "headers": {"X-Legacy-Time": "{{ sent_at }}", "X-Legacy-Mac": "{{ signature }}"},
        "signature": {"algorithm": "sha1", "content": "{{ body }}|{{ sent_at }}", "encoding": "base64"},
    },
}


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def old_headers(style, secret, body, time):
    """What the old sender signed with, in each of its styles."""
    key = secret.encode()
    if style == "shop":
        digest = hmac.digest(key, f"{time}.".encode() + body, "sha256").hex()
        return {"X-Shop-Event": "order.paid", "X-Shop-Signature": f"t={time},v1={digest}"}
    if style == "hub":
        return {"X-Hub-Signature-256": "sha256=" + hmac.digest(key, body, "sha256").hex()}
    digest = base64.b64encode(hmac.digest(key, body + f"|{time}".encode(), "sha1")).decode()
    return {"X-Legacy-Time": str(time), "X-Legacy-Mac": digest}


def verifies(style, secret, request):
    """A customer's receiver."""
    headers = request.headers
    time = headers.get("X-Legacy-Time") or headers.get("X-Shop-Signature", "").split(",")[0][2:]
    return all(headers[name] == text for name, text in old_headers(style, secret, request.body, time).items())


def test_300_webhooks_in_three_styles_move_and_every_receiver_verifies_them(stack, network, run):  # noqa: F811
    random, letters = Random(0), [chr(code) for code in range(33, 127)] + ["é"]
    styles = ["shop", *OTHER_PROFILES]
    old = {f"/{n}": (styles[n % 3], "".join(random.choices(letters, k=7 + n % 74))) for n in range(300)}
    assert {len(secret) for _, secret in old.values()} == set(range(7, 81))
    receiver = network.receiver()
    tenants = ["acme", *(f"customer-{n}" for n in range(1, 50))]

    [header, example] = csv.reader(blocks("csv")[0].splitlines())
    with Path("webhooks.csv").open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(header)
        for n, (path, (style, secret)) in enumerate(old.items()):
            profile = "" if style == "shop" else style
            table.writerow([tenants[n % 50], receiver.url(path), secret, example[3], profile])
    Path("shop.json").write_text(blocks("json")[0])
    Path("order.json").write_bytes(BODY)
    secret = old["/0"][1]
    headers = {"Content-Type": "application/json", **old_headers("shop", secret, BODY, 1700000000)}
    head = "".join(f"{name}: {text}\r\n" for name, text in headers.items())
    Path("request.http").write_bytes(f"POST /0 HTTP/1.1\r\nHost: example.com\r\n{head}\r\n".encode() + BODY)
    for name, profile in OTHER_PROFILES.items():
        assert run("profiles", "put", name, "-", stdin=json.dumps(profile).encode()).code == 0

    printed = {}
    for line in "".join(blocks("sh")).splitlines():
        result = run(*(secret if word == "$SECRET" else word for word in shlex.split(line)[1:]))
        assert result.code == 0, f"{line}\n{result.out}{result.err}"
        printed[line] = result
        stack.settle()
    for tenant in tenants[1:]:
        assert run("publish", tenant, "order.paid", "@order.json").code == 0
    stack.settle()

    assert sorted(request.path for request in receiver.requests) == sorted(old)
    assert {request.body for request in receiver.requests} == {BODY}
    assert [each.path for each in receiver.requests if not verifies(*old[each.path], each)] == []
    assert not any(verifies(old[each.path][0], "another secret", each) for each in receiver.requests)
    imports = "".join(each.out + each.err for line, each in printed.items() if " import " in line)
    assert "Imported 300 new webhooks" in imports
    assert "300/300" in imports
    assert not any(secret in imports for _, secret in old.values())
    assert "delivered" in printed["hookyard deliveries acme 1"].out
    assert printed["hookyard webhooks secret acme 1"].out.strip() == secret
    assert stack.mail == []
