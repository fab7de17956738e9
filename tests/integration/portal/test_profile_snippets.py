"""The code that a webhook's page offers under a profile of the operator's own, run on real deliveries."""

import json
import subprocess

import pytest
from playwright._impl._driver import compute_driver_executable

from hookyard.models.times import HOUR
from hookyard.tenants import tenants
from hookyard.webhooks import webhooks
from tests.support.customer import ok
from tests.support.portal import signed_in

OLD, NEW = " an old sécret ", "new"
AWKWARD = "\"'`\\ ${process.exit(1)} */ </pre> (.*)[a-z]+$ é😀 {x} "


def profile(headers, **signature):
    return {"headers": headers, "signature": signature}


# Each has its fields, and its secret before and after a rotation.
CASES = {
    **{name: ({"preset": name}, OLD, NEW) for name in ("stripe", "github", "shopify", "slack")},
    "lines": (
        profile(
            {
                "X-Sig": "HMAC {{ signature }}",
                "X-At": "{{ sent_at_ms }}",
                "X-Try": "{{ attempt }}/{{ type }}",
            },
            content="\n{{method}}\r\n{{url}}\n{{sent_at_ms}}{{attempt}}{{type}}{{tenant}}{{webhook_id}}{{body}}\n",
            algorithm="sha512",
            key="base64",
            encoding="base64",
            join=" ",
        ),
        "-_-_b2xkZXI",
        "+/+/bmV3ZXI=",
    ),
    "time-in-each": (
        profile(
            {"Authorization": "{{ signature }}"},
            content="{{ id }}{{ body }}{{ sent_at }}{{ body }}",
            each=" t={{ sent_at }},s={{ digest }} ",
            algorithm="sha1",
            key="hex",
            join=",",
        ),
        "00 ff 10",
        "ABCDEF",
    ),
    "run-together": (
        profile({"X-Sig": "{{ sent_at }}{{ signature }}"}, content="{{ sent_at }}{{ body }}", join="a"),
        OLD,
        NEW,
    ),
    "time-in-no-header": (profile({"X-Sig": "{{ signature }}"}, content="{{ sent_at }}{{ body }}"), OLD, NEW),
    "data": (
        profile(
            {"X-Sig": "{{ data.none }} {{ signature }}; by {{ data.name }}"},
            content='{{ data.name }}{{ data."the order" }}{{ body }}',
        ),
        OLD,
        NEW,
    ),
    "awkward": (
        profile(
            {"X-'`$|*": AWKWARD + "{{ signature }}"},
            content=AWKWARD + '"""\n\u2028\0{{ body }}\\',
            each=AWKWARD + "{{ digest }}\\",
            join='"|\\',
        ),
        OLD,
        NEW,
    ),
}
DATA = {"name": "Zoë; by 😀", "the order": "o-1"}
KNOWN = {'data."the order"': "o-1"}


def verdicts(page, tries, known=None, seconds_later=0):
    """What both languages say of each (secret, headers, body), with the stack's clock."""
    more, names = [known] if known else [], {}
    exec(page.one(id="verify-python").raw, names)
    script = f"""{page.one(id="verify-node").raw}
        const [now, tries, more] = [Date.now(), {json.dumps(tries)}, {json.dumps(more)}];
        Date.now = () => now + {seconds_later * 1000};
        console.log(JSON.stringify(tries.map(([s, h, b]) => isAuthentic(s, h, Buffer.from(b), ...more))));"""
    node = [compute_driver_executable()[0], "--input-type=module", "--eval", script]
    in_node = json.loads(subprocess.run(node, capture_output=True, check=True).stdout)
    in_python = [names["is_authentic"](key, headers, body.encode(), *more) for key, headers, body in tries]
    assert in_python == in_node
    return in_python


def delivered(stack, acme, receiver):
    acme.publish(data=DATA)
    stack.settle()
    request = receiver.requests[-1]
    return {name.lower(): text for name, text in request.headers.items()}, request.body.decode()


@pytest.mark.parametrize("name", CASES)
def test_the_snippets_verify_the_profiles_own_signature(stack, acme, receiver, name):
    fields, old, new = CASES[name]
    made = ok(stack.api.put(f"/v1/profiles/{name}", json=fields), 201)
    acme.webhook(receiver.url("/hook?a='b'"), profile=name, secret=old)
    page = signed_in(stack, acme).open("/portal/webhooks/1")
    headers, body = delivered(stack, acme, receiver)
    webhooks.rotate_secret(stack.services, tenants.get(stack.services, "acme"), 1, HOUR, to=new)
    during = delivered(stack, acme, receiver)
    standard_alone = {name: text for name, text in headers.items() if name.startswith("webhook-")}
    good = [(old, headers, body), (old, *during)]
    bad = [(old, headers, body + " "), (new, headers, body), (old, standard_alone, body), (old, {}, body)]
    (good if made["signature"]["join"] else bad).append((new, *during))

    found = verdicts(page, good + bad, KNOWN if name == "data" else None)

    assert found == [True] * len(good) + [False] * len(bad)


@pytest.mark.parametrize(("name", "lasts"), [("stripe", False), ("lines", False), ("github", True)])
def test_a_signed_time_is_good_for_five_minutes(stack, acme, receiver, name, lasts):
    fields, secret, _ = CASES[name]
    ok(stack.api.put(f"/v1/profiles/{name}", json=fields), 201)
    acme.webhook(receiver, profile=name, secret=secret)
    page, request = signed_in(stack, acme).open("/portal/webhooks/1"), delivered(stack, acme, receiver)

    stack.skip(310)

    assert verdicts(page, [(secret, *request)], seconds_later=310) == [lasts]
