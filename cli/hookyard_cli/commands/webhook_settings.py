"""The flags that `webhooks create` and `webhooks update` share, and the API fields that they set."""

import math
from dataclasses import dataclass
from typing import Annotated

import typer

from hookyard_cli import arguments
from hookyard_cli.client import given
from hookyard_cli.terminal import UserError


def _option(flag: str, metavar: str, help: str) -> object:
    return typer.Option(flag, metavar=metavar, help=help, show_default=False)


@dataclass(frozen=True, kw_only=True)
class Settings:
    events: Annotated[
        list[str] | None,
        typer.Option("--events", "--event", "-e", metavar="TYPES", help="Such as 'order.paid,user.*'."),
    ] = None
    name: Annotated[str | None, _option("--name", "NAME", "A name for people.")] = None
    secret: Annotated[str | None, _option("--secret", "SECRET", "Sign with this, not a generated one.")] = (
        None
    )
    shared_secret: Annotated[
        str | None, _option("--shared-secret", "TEXT", "For a profile with its own signature.")
    ] = None
    profile: Annotated[str | None, _option("--profile", "NAME", "The delivery contract (standard).")] = None
    signing: Annotated[str | None, _option("--signing", "KIND", "hmac or ed25519.")] = None
    filter: Annotated[str | None, _option("--filter", "JMESPATH", "A condition on the event's data.")] = None
    timeout: Annotated[str | None, _option("--timeout", "DURATION", "How long a receiver may take.")] = None
    retries: Annotated[str | None, _option("--retry-schedule", "WAITS", "Such as 5s,5m,2h; or none.")] = None
    rate_limit: Annotated[float | None, _option("--rate-limit", "N", "At most N requests a second.")] = None
    headers: Annotated[list[str] | None, _option("--header", "'NAME: VALUE'", "Repeatable.")] = None
    basic_auth: Annotated[str | None, _option("--basic-auth", "USER:PASSWORD", "HTTP Basic.")] = None
    oauth2: Annotated[
        str | None,
        _option("--oauth2", "JSON|@FILE", "token_url, client_id, client_secret and any scope or audience."),
    ] = None
    require_verification: Annotated[
        bool | None,
        typer.Option(
            "--require-verification/--no-require-verification",
            help="Challenge it first.",
            rich_help_panel="Ownership of the URL",
        ),
    ] = None

    def fields(self) -> dict[str, object]:
        # JSON has no NaN, and null in its place would remove the limit.
        if not math.isfinite(self.rate_limit or 0):
            raise UserError("--rate-limit takes a number of requests a second.")
        return given(
            events=arguments.split_commas(self.events),
            name=self.name,
            secret=self.secret,
            shared_secret=self.shared_secret,
            profile=self.profile,
            signing=self.signing,
            filter=self.filter,
            timeout=arguments.seconds(self.timeout),
            retry_schedule=None if self.retries is None else _waits(self.retries),
            rate_limit=self.rate_limit,
            headers=None if self.headers is None else dict(map(_header, self.headers)),
            basic_auth=None if self.basic_auth is None else _credentials(self.basic_auth),
            oauth2=None if self.oauth2 is None else arguments.json_data(self.oauth2),
            require_verification=self.require_verification,
        )


def _waits(text: str) -> list[int | None]:
    return [] if text == "none" else [arguments.seconds(wait) for wait in text.split(",")]


def _header(text: str) -> tuple[str, str]:
    name, colon, content = text.partition(":")
    if not colon:
        raise UserError("--header takes a name, a colon and a value, such as 'X-Team: billing'.")
    return name.strip(), content.strip()


def _credentials(text: str) -> dict[str, str]:
    username, colon, password = text.partition(":")
    if not colon:
        raise UserError("--basic-auth takes a user name, a colon and a password.")
    return {"username": username, "password": password}
