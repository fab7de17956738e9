"""Slips at the command line, and JSON as people paste it."""

import json
import re

import pytest
import typer

from hookyard.models import jsontext
from hookyard.models.errors import Unreadable
from hookyard_cli.main import app
from tests.support.command_line import ScriptedApi, hookyard

ADVICE = ("hookyard webhooks update TENANT WEBHOOK NEW_URL", "Give a new URL after the webhook's id")


@pytest.fixture(autouse=True)
def only_a_key_is_set(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HOOKYARD_URL", raising=False)
    monkeypatch.setenv("HOOKYARD_KEY", "the-operators-key")


@pytest.fixture
def server():
    with ScriptedApi() as server:
        yield server


@pytest.mark.parametrize(
    "line",
    [
        "webhooks update acme 1 --url URL",
        "webhooks update acme 1 --name Shop --url URL",
        "webhooks update acme 1 --name Shop --url=URL --key another-key",
        "webhooks update acme 1 --name Shop --url URL?token=s3cret",
        "webhooks create acme https://example.com/hook --events * --url URL",
        "publish acme order.paid --url URL",
    ],
)
@pytest.mark.parametrize(
    "answer",
    [(200, {"status": "ok"}), (204, b""), (401, {"detail": "Unauthorized"}), (302, b""), (500, b"<html>")],
    ids=lambda answer: answer[0],
)
def test_a_receiver_given_as_url_gets_no_key_whatever_it_answers(server, line, answer):
    server.without_key = answer
    result = hookyard(*line.replace("URL", server.url.replace("//", "//me:s3cret@") + "/hook").split())
    assert (result.code, server.requests) == (1, [])
    assert any(words in result.err for words in ADVICE)
    assert "s3cret" not in result.err


def test_a_url_that_answers_as_hookyard_gets_the_key(server):
    assert hookyard("tenants", "--url", server.url).code == 0
    assert [request.authorization for request in server.requests] == ["Bearer the-operators-key"]


def test_the_url_of_the_environment_is_not_asked_first(server, monkeypatch):
    server.without_key = 200, {}
    monkeypatch.setenv("HOOKYARD_URL", server.url)
    assert hookyard("tenants").code == hookyard("tenants", "--url", server.url + "/").code == 0


@pytest.mark.parametrize(
    ("args", "flag"),
    [
        (["event-types", "create", "x", "--example", "{bad"], "--example"),
        (["event-types", "create", "x", "--example", "@bad.json"], "--example"),
        (["event-types", "create", "x", "--schema", "{bad"], "--schema"),
        (["webhooks", "update", "acme", 1, "--oauth2", "{bad"], "--oauth2"),
        (["tenants", "update", "acme", "--metadata", "plan"], "--metadata"),
        (["tenants", "update", "acme", "--rate", "fast"], "--rate"),
    ],
)
def test_a_bad_value_is_blamed_on_its_own_flag(server, tmp_path, args, flag):
    (tmp_path / "bad.json").write_text("{bad")
    result = server.run(*args)
    assert (result.code, [request for request in server.requests if request.method != "GET"]) == (1, [])
    assert flag in result.err and not re.search(r"\bdata\b", result.err)


def test_a_tenants_flags_keep_the_limits_and_metadata_that_they_do_not_name(server):
    stored = {"metadata": {"plan": "pro", "old": "x"}, "limits": {"webhooks": 5, "rate": 2}}
    server.replies = [(200, stored)] * 3
    server.run("tenants", "update", "acme", "--rate", "", "--metadata", "old=", "--metadata", "url=a=b")
    assert json.loads(server.requests[-1].body) == {
        "metadata": {"plan": "pro", "url": "a=b"},
        "limits": {"webhooks": 5, "rate": None},
    }


def commands(command=None, path=()):
    command = command or typer.main.get_command(app)
    yield path, command
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, (*path, name))


@pytest.mark.parametrize("columns", ["80", "60"])
def test_every_help_shows_whole_flags_and_whole_sentences(monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", columns)
    for path, command in commands():
        text = hookyard(*path, "--help").out
        shown = [p for p in command.params if p.param_type_name == "option" and not p.hidden]
        words = set(re.split(r"[\s,]+", text))
        assert {flag for option in shown for flag in (*option.opts, *option.secondary_opts)} <= words, path
        assert not re.search(r"<bool>|\w…|[a-z]\.\.\.$", text, re.MULTILINE), path


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('```json\n{"a": 1}\n```', "Markdown code fence"),
        ('Here it is:\n```\n{"a": 1}\n```', "Markdown code fence"),
        ('{\n  "a": 1 // one\n}', "a comment, and JSON allows none (line 2, column 10)"),
        ('/* first */ {"a": 1}', "a comment"),
        ('{"a": 1} # last', "a comment"),
        ("{'a': 1}", "single quotes"),
        ("{“a”: 1}", "curly quotes"),
        ("{a: 1}", "a name is not in double quotes (column 2)"),
        ('{"é": True}', "true, false or null for the word here (column 7)"),
        ('{"a": 1,}', "trailing comma"),
        ('{"a":\u00a01}', "no-break"),
        ('{"a": "two\nlines"}', "line break"),
        ('{"a": "C:\\#"}', "invalid escaped character"),
        ("'{a:1}'", "wrapped in quotes"),
        ("type=order.paid&id=1", "a form"),
        ("<event/>", "XML"),
    ],
)
def test_the_error_names_why_a_text_is_not_json(text, cause):
    with pytest.raises(Unreadable, match=re.escape(cause)):
        jsontext.check(text.encode())


def test_a_limit_that_is_not_set_is_not_shown(server):
    server.replies = [(200, {"id": "acme", "limits": {"webhooks": None, "rate": 2}})]
    assert server.run("tenants", "suspend", "acme").out.split() == ["id", "acme", "limits", "rate=2"]
    assert json.loads(server.requests[0].body) == {"state": "suspended"}
