"""A profile is a delivery contract: body, headers, signature and retries. An operator can add its own."""

from collections.abc import Container
from typing import Any

import msgspec
from pydantic import Field

from hookyard.models.pages import ascending, position_of
from hookyard.models.profiles import Algorithm, BodyFormat, Encoding, KeyForm, OnGone, PlainHttp
from hookyard.profiles.profile import Profile
from hookyard.webhooks import profiles
from hookyard_api.native import etags
from hookyard_api.native.endpoints import PROFILE, endpoint
from hookyard_api.native.schemas import Input, JsonText, ListOf, PageQuery, View, omissible
from hookyard_api.native.webhook_schemas import Number
from hookyard_api.surface import ANY_KEY, OPERATORS, Call

_HEADERS = {"X-Shop-Event": "{{ type }}", "X-Shop-Signature": "t={{ sent_at }},{{ signature }}"}
_SIGNATURE = {"content": "{{ sent_at }}.{{ body }}", "each": "v1={{ digest }}", "join": ","}


class Signature(Input):
    algorithm: Algorithm = omissible(description="The HMAC's hash. `sha256` unless given.")
    key: KeyForm = omissible(description="How a secret becomes the key. `text` unless given.")
    content: str = omissible(description="What is signed. `{{ body }}` unless given.")
    encoding: Encoding = omissible(description="`hex` unless given.")
    each: str = omissible(description="How one `{{ digest }}` is written. Bare unless given.")
    join: str | None = Field(
        None, description="Between the digests of a rotation. Without it the old secret alone signs."
    )


class WholeProfile(Input):
    """A field that is left out comes from the preset, or else is as in the standard profile."""

    title: str | None = Field(None, examples=["Shop"])
    preset: str | None = Field(None, description="`stripe`, `github`, `shopify` or `slack`.")
    body: JsonText = Field(
        None, description="A transform's template. Null is the standard body.", examples=["{{ data }}"]
    )
    format: BodyFormat = omissible(description="`json` unless given.")
    headers: dict[str, str] = omissible(description="One must have `{{ signature }}`.", examples=[_HEADERS])
    signature: Signature = omissible(examples=[_SIGNATURE])
    accepts: list[Any] = omissible(description='The statuses of success, such as `["2xx"]` or `[200]`.')
    timeout: float = omissible(description="1 to 40 seconds.")
    retry_schedule: list[int] | None = Field(None, description="Up to 100 waits in seconds, 30 days in all.")
    on_gone: OnGone = omissible(description="What a 410 does to the webhook. `disable` unless given.")
    disable_after: int | None = Field(
        None, description="Seconds of nothing but failures. Five days unless given, and null is never."
    )
    http: PlainHttp = omissible(description="When a URL may be plain HTTP. `by_setting` unless given.")

    def given(self) -> Any:
        fields = super().given()
        if "body" in fields:
            fields["body"] = None if (text := bytes(fields["body"])) == b"null" else text.decode()
        return fields


class SignatureView(View):
    algorithm: Algorithm
    key: KeyForm
    content: str = Field(examples=[_SIGNATURE["content"]])
    encoding: Encoding
    each: str = Field(examples=[_SIGNATURE["each"]])
    join: str | None = Field(examples=[_SIGNATURE["join"]])


class ProfileView(View):
    """A built-in profile's body, headers and signature are code, and show as null."""

    name: str = Field(examples=["shop"])
    title: str = Field(examples=["Shop"])
    built_in: bool
    preset: str | None
    body: JsonText = Field(examples=["{{ data }}"])
    format: BodyFormat
    headers: dict[str, str] | None = Field(examples=[_HEADERS])
    signature: SignatureView | None
    accepts: list[int | str] = Field(examples=[["2xx"]])
    timeout: Number = Field(examples=[15])
    retry_schedule: list[int] = Field(examples=[[5, 300, 1800]])
    on_gone: OnGone
    disable_after: int | None
    http: PlainHttp


def _view(profile: Profile) -> ProfileView:
    own = profile.definition
    return ProfileView.showing(
        profile,
        built_in=own is None,
        preset=own and own.preset,
        body=own and own.body and msgspec.Raw(own.body),
        format=own.format if own else "json",
        headers=own and dict(own.headers),
        signature=own and own.signature,
        accepts=list(own.accepts) if own else _classes(profile.accepts),
        timeout=int(profile.timeout) if profile.timeout % 1 == 0 else profile.timeout,
        retry_schedule=list(map(round, profile.waits)),
        on_gone=own.on_gone if own else profile.on_gone.name.lower(),
        http=profile.http.name.lower(),
    )


def _classes(accepts: Container[int]) -> list[int | str]:
    shown: list[int | str] = []
    for digit in range(2, 6):
        codes = [code for code in range(digit * 100, digit * 100 + 100) if code in accepts]
        shown += [f"{digit}xx"] if len(codes) == 100 else codes
    return shown


def _tagged(call: Call, profile: Profile) -> ProfileView:
    if profile.definition:
        etags.tagged(call, profile.definition)
    return _view(profile)


@endpoint("GET", "/v1/profiles", ANY_KEY)
def list_profiles(call: Call, query: PageQuery) -> ListOf[ProfileView]:
    """List the profiles, built-in and your own, by name."""
    found = sorted(profiles.every(call.services), key=lambda profile: profile.name)
    page = ascending(found, lambda profile: profile.name, query.limit, position_of(query.cursor))
    return ListOf[ProfileView].of(page, _view)


@endpoint("GET", PROFILE, ANY_KEY)
def get_profile(call: Call) -> ProfileView:
    """Read a profile."""
    return _tagged(call, profiles.get(call.services, call.params["profile"]))


@endpoint("PUT", PROFILE, OPERATORS)
def put_profile(call: Call, body: WholeProfile) -> ProfileView:
    """Create a profile of your own, or replace it.

    Replacing takes three seconds, after which every new attempt uses it. `signature.key` cannot change
    while a webhook has the profile.
    """
    profile, created = profiles.put(call.services, call.params["profile"], etags.if_match(call, body.given()))
    if created:
        call.reply_status, call.reply_headers["Location"] = 201, call.request.base_url + call.request.path
    return _tagged(call, profile)


@endpoint("DELETE", PROFILE, OPERATORS, 204)
def delete_profile(call: Call) -> None:
    """Delete a profile of your own, unless a webhook, a tenant or the stack's settings name it."""
    profiles.delete(call.services, call.params["profile"], etags.if_match(call, None))
