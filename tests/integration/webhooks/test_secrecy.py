"""What must never be written down."""

import base64
import json
import zlib

from hookyard.models.times import HOUR
from tests.support.customer import ok, refused
from tests.support.receiver import Reply, drop
from tests.support.stack import OPERATOR_KEY


def test_no_secret_or_payload_is_in_a_log_and_no_secret_is_readable_in_the_table(stack, acme, network, capfd):
    receiver, issuer = network.receiver(), network.receiver("login.example.com")
    receiver.answer(drop(), Reply(500, body=b"the-reply"), 200, 410)
    issuer.answer(Reply(200, body=b'{"access_token":"the-access-token"}'))
    url = receiver.url("/the-path?token=the-query")
    oauth2 = {"token_url": issuer.url(), "client_id": "id", "client_secret": "the-client-secret"}
    webhooks = [
        acme.webhook(url.replace("//", "//user:the-url-password@"), headers={"X-Key": "the-header-value"}),
        acme.webhook(url, basic_auth={"username": "user", "password": "the-password"}, filter="abs(note)"),
        acme.webhook(url, oauth2=oauth2, signing="ed25519", require_verification=True),
        acme.webhook(url, profile="resource-guru", shared_secret="the-shared-secret"),
    ]
    link = ok(acme.post("/portal-links"), 201)["url"]
    browser = stack.caller(None)
    browser.get(link)
    secrets = [
        *("the-url-password", "the-header-value", "the-password", "the-client-secret", "the-shared-secret"),
        *("the-access-token", "whsk_", OPERATOR_KEY, acme.tenant["app_key"], link.partition("=")[2]),
        *(acme.key()["key"], acme.key(key="the-imported-key-0123")["key"], *browser.cookies.values()),
        *(webhook["secret"].removeprefix("whsec_") for webhook in webhooks),
        ok(acme.post("/webhooks/1/rotate-secret"))["secret"].removeprefix("whsec_"),
        *acme.get("/encryption-file").values(),
        base64.b64encode(b"user:the-url-password").decode(),
    ]
    payload = {"note": "the-payload"}
    for _ in range(2):
        acme.publish("booking.create", payload)
        stack.run_for(HOUR)
    stack.put_on_bus({"tenant": "nobody", "data": payload})
    stack.put_on_bus({"tenant": "acme", "data_json": '{"the-payload'})
    acme.post("/events", {"type": "", "data": payload})
    stack.caller("the-wrong-key").get(acme.path)
    stack.settle()

    def failing_writes(operation, request, perform):
        if operation in ("put_item", "batch_execute_statement", "transact_write_items", "put_events"):
            return perform(**request | {"Unknown": "parameter"})
        return perform(**request)

    acme.publish("booking.create", payload)
    stack.intercept = failing_writes
    stack.settle()
    assert acme.post("/events", {"type": "t", "data": payload}).status_code == 503
    assert stack.api.patch(f"{acme.path}/webhooks/3", json={"oauth2": oauth2}).status_code == 500

    logs = json.dumps(stack.logs) + "".join(capfd.readouterr())
    assert all(message in logs for message in ("attempt", "rejected", "the filter failed", "Traceback"))
    private = ["the-payload", "the-reply", "the-path", "the-query", "the-wrong-key"]
    assert [text for text in secrets + private if text in logs] == []
    table = "".join(
        f"{item}{zlib.decompress(item['data']['B']) if 'data' in item else ''}" for item in stack.items()
    )
    assert "the-payload" in table
    elsewhere = json.dumps(
        [stack.queued("reports"), stack.queued("retry"), [mail.body for mail in stack.mail]]
    )
    assert [text for text in secrets if text in table + elsewhere] == []


def test_a_ciphertext_copied_to_another_webhook_does_not_open(stack, acme, receiver):
    acme.webhook(receiver), acme.webhook(receiver)
    first, second = (item for item in stack.items() if item["sk"]["S"].startswith("WEBHOOK#"))
    doc = json.loads(second["doc"]["S"]) | {"sealed": json.loads(first["doc"]["S"])["sealed"]}
    stack.dynamodb.put_item(TableName="table", Item=second | {"doc": {"S": json.dumps(doc)}})
    assert "belongs to another item" in ok(stack.api.get(f"{acme.path}/webhooks/2/secret"), 503)["detail"]


def test_credentials_that_a_receiver_echoes_are_masked_in_its_reply(stack, acme, network, receiver):
    issuer = network.receiver("login.example.com")
    issuer.answer(Reply(200, body=b'{"access_token":"the/access-token"}'))
    echoed = ("Authorization", "X-Key")
    receiver.answer(
        lambda r: Reply(
            200, body=json.dumps([r.headers[name] for name in echoed]).replace("/", "\\/").encode()
        )
    )
    headers = {"X-Key": 'the/"header"'}
    acme.webhook(receiver, headers=headers, basic_auth={"username": "user", "password": "pw"})
    acme.webhook(
        receiver, headers=headers, oauth2={"token_url": issuer.url(), "client_id": "a", "client_secret": "b"}
    )
    event_id = acme.publish()
    stack.settle()
    replies = [acme.delivery({"id": number}, event_id)["attempts"][0]["response"] for number in (1, 2)]
    assert replies == ['["Basic [secret]", "[secret]"]', '["Bearer [secret]", "[secret]"]']


def test_a_client_secret_does_not_follow_its_token_url_to_another_host(stack, acme, receiver):
    client = {"token_url": receiver.url("/token"), "client_id": "a"}
    webhook = acme.webhook(receiver, oauth2=client | {"client_secret": "b"})
    acme.change(webhook, oauth2=client | {"token_url": receiver.url("/v2/token")})
    moved = {"oauth2": client | {"token_url": "https://elsewhere.example.com/token"}}
    assert refused(stack.api.patch(f"{acme.path}/webhooks/1", json=moved)) == {
        "oauth2.client_secret": "is required"
    }
