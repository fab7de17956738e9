"""A webhook's signing secret: reading one that is given, and making one, as its profile needs it."""

import secrets
from contextlib import suppress

from msgspec.structs import replace

from hookyard.models import limits
from hookyard.models.errors import Invalid, invalid
from hookyard.models.webhooks import SigningKeys, WebhookSecrets
from hookyard.profiles.profile import Profile
from hookyard.transports import signing


def check_secret(secret: str, longest: int = 64) -> str:
    if not signing.is_secret(secret := secret.strip(), longest):
        raise invalid("secret", f"must be whsec_ followed by the base64 of 24 to {longest} bytes")
    return secret


def given_keys(text: str, longest: int = 64) -> SigningKeys:
    """Keys from a secret or an Ed25519 private key. A private key gets a new secret, for challenges."""
    if signing.is_public_key(text):
        raise invalid("secret", "is an Ed25519 public key, which cannot sign; give its private key, whsk_…")
    if not signing.is_private_key(text):
        return SigningKeys(check_secret(text, longest))
    try:
        return SigningKeys(signing.new_secret(), signing.read_private_key(text))
    except ValueError:
        raise invalid(
            "secret", "must be whsk_ followed by the base64 of an Ed25519 private key of 32 or 64 bytes"
        ) from None


def keys_for(profile: Profile, text: str | None = None) -> SigningKeys:
    """Without `text`, a secret is generated. A profile of the operator's own takes the text as it is."""
    if profile.definition is None:
        return SigningKeys(signing.new_secret()) if text is None else given_keys(text, profile.longest_secret)
    # 64 hex digits are good text, hex and base64 alike.
    text, form = secrets.token_hex(32) if text is None else text, profile.definition.signature.key
    if not 1 <= len(text) <= limits.CREDENTIAL_LENGTH:
        raise invalid("secret", f"must be 1 to {limits.CREDENTIAL_LENGTH:,} characters long")
    try:
        return SigningKeys(signing.standard_secret(text, form), text=text)
    except ValueError:
        raise invalid("secret", f"must be {form}, since the profile {profile.name} reads it so") from None


def under(profile: Profile, kept: WebhookSecrets) -> WebhookSecrets:
    """The secrets of a webhook that changes to this profile.

    Under an own profile the receiver keeps the text that it has. Under a built-in one, the standard secret.
    """

    def moved(keys: SigningKeys) -> SigningKeys:
        read = keys_for(profile, keys.shown) if profile.definition else SigningKeys(keys.secret)
        return replace(keys, secret=read.secret, text=read.text)

    retiring = []
    for keys in kept.retiring:
        with suppress(Invalid):  # No receiver of this profile can be using it.
            retiring.append(moved(keys))
    try:
        return replace(kept, current=moved(kept.current), retiring=tuple(retiring))
    except Invalid:
        raise invalid(
            "secret", f"is required: the profile {profile.name} cannot read the present one"
        ) from None
