import pytest

from hookyard.transports import signing

SECRET = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"


def test_the_published_test_vector_matches():
    signature = signing.sign(SECRET, "msg_p5jXN8AQM9LWM0D4loKWxJek", 1614265330, b'{"test": 2432232314}')
    assert signature == "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="


@pytest.mark.parametrize("asymmetric", [False, True])
def test_verification_notices_a_changed_body_a_stale_time_and_junk(asymmetric):
    private = signing.new_private_key() if asymmetric else SECRET
    key = signing.public_key(private) if asymmetric else SECRET
    headers = signing.signed_headers([signing.new_secret(), private], "id", 1000, b"{}")
    assert signing.verify(key, headers, b"{}", 1300) is None
    assert signing.verify(key, headers, b"[]", 1000) == "no signature matches"
    assert (
        signing.verify(key, headers | {"webhook-signature": "v1a,é v1,"}, b"{}", 1000)
        == "no signature matches"
    )
    assert "five minutes" in signing.verify(key, headers, b"{}", 1301)
    assert signing.verify(key, {}, b"{}", 1000) == "no webhook-id header"
