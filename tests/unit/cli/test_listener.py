import hashlib
import hmac
import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime

import pytest
import requests
from cryptography.fernet import Fernet
from standardwebhooks import Webhook

from hookyard.transports import signing
from hookyard.transports.http.sender import Sender
from hookyard.transports.transport import Request
from hookyard_cli import local_certificate
from hookyard_cli.listener import Listener
from hookyard_cli.terminal import UserError
from tests.unit.transports.test_sender import LOOPBACK

SECRET = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"
BODY = '{"t":"é","price":1.10}'


def exchange(secret, headers=None, body=BODY, path="/hook", status=200):
    seen = []
    with Listener(0, secret, status, seen.append) as listener, requests.Session() as session:
        session.trust_env = False
        response = session.post(listener.url + path, data=body.encode(), headers=headers, timeout=10)
    (received,) = seen
    return response, received


def signed_by_the_reference_library():
    now = datetime.now(UTC)
    return {
        "Webhook-Id": "evt_1",
        "Webhook-Timestamp": str(int(now.timestamp())),
        "Webhook-Signature": Webhook(SECRET).sign("evt_1", now, BODY),
    }


def test_a_signed_request_is_verified_and_gets_the_chosen_status():
    response, received = exchange(SECRET, signed_by_the_reference_library(), status=503)
    assert (response.status_code, received.verified, received.body) == (503, True, BODY.encode())


def test_a_changed_body_is_refused_with_the_reason():
    response, received = exchange(SECRET, signed_by_the_reference_library(), body="{}")
    assert (response.status_code, received.verified, received.problem) == (401, False, "no signature matches")


def test_a_public_key_verifies_an_ed25519_signature():
    key = signing.new_private_key()
    headers = signing.signed_headers([key], "evt_1", int(time.time()), BODY.encode())
    assert exchange(signing.public_key(key), headers)[1].verified is True


def test_without_a_secret_a_request_is_taken_but_not_called_verified():
    response, received = exchange(None)
    assert (response.status_code, received.verified) == (200, None)


def test_a_challenge_is_answered_whatever_status_deliveries_get():
    response, _ = exchange(SECRET, path="/hook?a=1&challenge_code=abc", status=500)
    expected = hmac.new(SECRET.encode(), b"abc", hashlib.sha256).hexdigest()
    assert response.status_code == 200
    assert response.json() == {"challenge_code": "abc", "challenge_response": expected}


@pytest.mark.parametrize(
    "secret", [None, signing.public_key(signing.new_private_key())], ids=["none", "public"]
)
def test_a_challenge_fails_without_the_secret(secret):
    response, received = exchange(secret, path="/?challenge_code=abc")
    assert response.status_code == 400
    assert "secret" in received.problem


def test_a_port_in_use_is_named():
    with Listener(0, None, 200, print) as first, pytest.raises(UserError, match=f"port {first.port}"):
        Listener(first.port, None, 200, print)


@pytest.fixture
def state(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    return tmp_path / "hookyard"


def test_with_tls_it_is_trusted_by_name_and_address_and_outlives_bad_clients(state, capsys):
    seen = []
    with (
        closing(Sender(LOOPBACK, local_certificate.certificate_pem(), lambda host: ["127.0.0.1"])) as sender,
        Listener(0, None, 202, seen.append, tls=True) as listener,
        socket.create_connection(("127.0.0.1", listener.port)),
    ):
        urls = [listener.url.replace("https", "http"), listener.url, f"https://localhost:{listener.port}"]
        assert [sender.send(Request(url, {}, b"{}", 10)).status_code for url in urls] == [None, 202, 202]
    assert (len(seen), capsys.readouterr().err) == (2, "")


def test_commands_that_start_together_share_one_certificate_whose_key_is_private(state):
    with ThreadPoolExecutor(8) as threads:
        [pem] = set(threads.map(lambda _: local_certificate.certificate_pem(), range(8)))
    [file] = state.iterdir()
    assert (file.stat().st_mode & 0o777, "KEY" in pem) == (0o600, False)


def test_a_damaged_certificate_is_named(state):
    local_certificate.path().write_text("junk")
    for use in (local_certificate.certificate_pem, lambda: Listener(0, None, 200, print, tls=True)):
        with pytest.raises(UserError, match=r"localhost\.pem\. Delete"):
            use()


def test_an_encryption_file_answers_challenges_from_the_moment_it_exists(tmp_path):
    file, key = tmp_path / "keys.json", Fernet.generate_key()
    with Listener(0, None, 200, lambda request: None, encryption_file=file) as listener:
        assert listener.answer("/?challenge_code=abc", {}, b"")[0] == 400
        file.write_text(json.dumps({"webhook": key.decode()}))
        status, reply = listener.answer("/?challenge_code=abc", {}, b"")
    assert (status, Fernet(key).decrypt(json.loads(reply)["challenge_response"])) == (200, b"abc")
