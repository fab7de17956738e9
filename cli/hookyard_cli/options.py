"""The options that every client command shares, and the server or stack that they name."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import urlsplit

import msgspec
import typer

from hookyard_cli.client import URL_ADVICE, Client, Server, without_secrets
from hookyard_cli.terminal import UserError

if TYPE_CHECKING:
    from hookyard_cli.stacks.deployment import Deployment

_DEFAULT_DATA = Path(".hookyard")


class _DevFile(msgspec.Struct):
    url: str
    operator_key: str
    aws_endpoint: str


def option(flag: str, metavar: str | None, help: str) -> object:
    return typer.Option(flag, metavar=metavar, help=help, show_default=False)


@dataclass(frozen=True, kw_only=True)
class Options:
    # A list, to catch a second --url that was meant as a webhook's.
    api_urls: Annotated[list[str] | None, option("--url", "URL", "The API's URL, or HOOKYARD_URL.")] = None
    api_key: Annotated[str | None, option("--key", "KEY", "An API key, or HOOKYARD_KEY.")] = None
    stack: Annotated[str | None, option("--stack", "NAME", "A stack in your AWS account.")] = None
    region: Annotated[str | None, option("--region", "REGION", "That stack's region.")] = None
    folder: Annotated[Path | None, option("--data", "FOLDER", "A local stack's folder (.hookyard).")] = None
    json: Annotated[bool, option("--json", None, "Print JSON.")] = False

    def client(self) -> Client:
        return Client(self.server())

    def server(self) -> Server:
        """Flags, then the environment, then dev.json. A key not given as --key goes only to its own URL."""
        self._check()
        url, key, own_url = self._url(), self.api_key, None
        if not (self.stack or self.folder):
            own_url = _checked_url(found) if (found := os.environ.get("HOOKYARD_URL")) else None
            url = url or own_url
            if key is None and own_url in (None, url):
                key = os.environ.get("HOOKYARD_KEY") or None
        if url and key is not None:
            return Server(url, _checked_key(key), known=url == own_url)

        if self.stack:
            stack = self.deployment()
            own_url = _checked_url(stack.output("ApiUrl"))
            if url in (None, own_url):
                return Server(own_url, _checked_key(stack.operator_key() if key is None else key))
        elif dev := self._dev_file():
            own_url = _checked_url(dev.url)
            if url in (None, own_url):
                return Server(own_url, _checked_key(dev.operator_key if key is None else key))
        if url:
            raise UserError(
                f"No key for {without_secrets(url)}. Give --key, or set both HOOKYARD_URL and HOOKYARD_KEY. "
                + URL_ADVICE
            )
        raise UserError(
            "No server found. Run `hookyard dev` in this folder, give --url and --key, "
            "set HOOKYARD_URL and HOOKYARD_KEY, or give --stack NAME."
        )

    def deployment(self) -> "Deployment":
        from hookyard_cli.stacks.deployment import Deployment  # It imports boto3, which is slow.

        self._check()
        if self.stack:
            return Deployment.on_aws(self.stack, self.region)
        dev = self._dev_file()
        url = self._url() or (None if self.folder else os.environ.get("HOOKYARD_URL"))
        if dev is None or (url and _checked_url(url) != _checked_url(dev.url)):
            raise UserError(
                "This command works on a stack's queues, not through the API. "
                "Give --stack NAME, or --data FOLDER for a running `hookyard dev`."
            )
        return Deployment.local(dev.aws_endpoint)

    def _check(self) -> None:
        # An unset shell variable must not send a command to whichever server is found next.
        if self.stack == "":
            raise UserError("--stack is empty.")
        if self.stack and self.folder:
            raise UserError("Give --stack or --data, not both.")
        if self.folder and self._dev_file() is None:
            raise UserError(
                f"--data names a running local stack's folder, but {self.folder} has no dev.json."
            )

    def _url(self) -> str | None:
        try:
            urls = {_checked_url(url) for url in self.api_urls or []}
        except UserError as error:
            raise UserError(f"{error} {URL_ADVICE}") from error
        if len(urls) > 1:
            raise UserError(f"--url was given twice. {URL_ADVICE}")
        return urls.pop() if urls else None

    def _dev_file(self) -> _DevFile | None:
        path = (self.folder or _DEFAULT_DATA) / "dev.json"
        try:
            return msgspec.json.decode(path.read_bytes(), type=_DevFile)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError) as error:
            raise UserError(f"Cannot read {path}: {error}. `hookyard dev` writes it afresh.") from error


def other_server(name: str, url: str, token: str) -> Server:
    """A server that is not Hookyard, with a token that was given for it alone."""
    return Server(_checked_url(url), _checked_key(token), name)


def _checked_url(text: str) -> str:
    url = text.strip().rstrip("/")
    try:
        parts = urlsplit(url)
        usable = (
            parts.scheme in ("http", "https") and parts.port != 0 and (parts.hostname or "").encode("idna")
        )
    except ValueError:
        usable = False
    if not usable or parts.query or parts.fragment:
        raise UserError(
            f"'{without_secrets(text)}' is not a server's URL, such as https://hooks.example.com."
        )
    return url.removesuffix("/v1")


def _checked_key(text: str) -> str:
    key = text.strip()
    if not (key and key.isascii() and key.isprintable()):
        raise UserError("The key is empty, or holds a character that no key has.")
    return key
