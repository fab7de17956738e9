"""Templates for chat services' incoming webhooks, and a transport that notices their hidden failures.

An event's type, id and time hold no markup. Its data goes through chat_text(), cut to fit each service.
"""

import json
import re
from dataclasses import dataclass, replace

from hookyard.models.events import Event
from hookyard.models.targets import within
from hookyard.models.urls import BadUrl, parse_url
from hookyard.transports.http.transport import HttpTransport
from hookyard.transports.transport import Outcome, Request

_FOOTER = "{{ id }} at {{ timestamp }}"
_TEAMS_FAILURE = re.compile(
    rb"Webhook message delivery failed with error(?:.{0,200}?HTTP error ([45][0-9][0-9]))?"
)


@dataclass(frozen=True)
class Chat:
    name: str
    title: str
    hosts: tuple[str, ...]
    """Each with its subdomains."""
    body: str
    """JSON text."""


def _data(length: int) -> str:
    return f"{{{{ chat_text(data, `{length}`) || 'No data' }}}}"


def _compact(template: object) -> str:
    return json.dumps(template, separators=(",", ":"))


# A header takes 150 characters, and a section 3,000. Plain text is not searched for mentions or links.
_SLACK = {
    "text": "{{ type }}",
    "blocks": [
        {"type": "header", "text": {"type": "plain_text", "text": "{{ type }}", "emoji": False}},
        {"type": "section", "text": {"type": "plain_text", "text": _data(2900), "emoji": False}},
        {"type": "context", "elements": [{"type": "plain_text", "text": _FOOTER, "emoji": False}]},
    ],
}
# The content takes 2,000 characters, of which the type and the id may need 128 each.
_DISCORD = {
    "content": "**`{{ type }}`**\n```\n" + _data(1650) + f"\n```\n`{_FOOTER}`",
    "allowed_mentions": {"parse": []},
}
# A message takes 28 KB. A TextRun is not read as Markdown, as a TextBlock is.
_TEAMS = {
    "type": "message",
    "attachments": [
        {
            "contentType": "application/vnd.microsoft.card.adaptive",
            "contentUrl": None,
            "content": {
                "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
                "type": "AdaptiveCard",
                "version": "1.2",
                "body": [
                    {"type": "RichTextBlock", "inlines": [{"type": "TextRun", **run}]}
                    for run in (
                        {"text": "{{ type }}", "weight": "Bolder", "size": "Medium"},
                        {"text": _data(4000), "fontType": "Monospace"},
                        {"text": _FOOTER, "size": "Small"},
                    )
                ],
            },
        }
    ],
}
# A message takes 32,000 bytes.
_GOOGLE_CHAT = {"text": "`{{ type }}`\n```\n" + _data(3500) + f"\n```\n`{_FOOTER}`"}

TEMPLATES = {
    chat.name: chat
    for chat in (
        Chat("slack", "Slack", ("hooks.slack.com", "hooks.slack-gov.com"), _compact(_SLACK)),
        Chat("discord", "Discord", ("discord.com", "discordapp.com"), _compact(_DISCORD)),
        Chat(
            "teams",
            "Microsoft Teams",
            ("webhook.office.com", "logic.azure.com", "api.powerplatform.com"),
            _compact(_TEAMS),
        ),
        Chat("google_chat", "Google Chat", ("chat.googleapis.com",), _compact(_GOOGLE_CHAT)),
    )
}


def for_url(url: str) -> Chat | None:
    try:
        host = parse_url(url).host
    except BadUrl:
        return None
    return next((chat for chat in TEMPLATES.values() if within(host, chat.hosts)), None)


class ChatTransport(HttpTransport):
    """For a webhook with a transform, which may post to a chat. Discord and Teams can fail yet answer 2xx."""

    def adapt(self, request: Request) -> Request:
        # Discord answers before it has saved a message, unless it is asked to wait.
        if for_url(request.url) is not TEMPLATES["discord"] or re.search(r"[?&]wait=", request.url):
            return request
        return replace(request, url=parse_url(request.url).with_query("wait", "true"))

    def send(self, request: Request, event: Event) -> Outcome:
        outcome = super().send(request, event)
        if outcome.status_code != 200 or not (found := _TEAMS_FAILURE.match(outcome.body)):
            return outcome
        status = found[1] and int(found[1])
        said = f": HTTP error {status}" if status else ""
        error = f"Teams answered 200, but did not post the message{said}"
        return replace(outcome, status_code=status or 502, error=error, answered=200)
