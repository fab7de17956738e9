import json
import socket
import subprocess
import sys

import pytest
import time_machine

from tests.support.command_line import ScriptedApi, hookyard


@pytest.fixture(autouse=True)
def nothing_configured(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HOOKYARD_URL", raising=False)
    monkeypatch.delenv("HOOKYARD_KEY", raising=False)


@pytest.fixture
def api():
    with ScriptedApi() as api:
        yield api


@pytest.fixture
def other():
    with ScriptedApi() as api:
        yield api


def write_dev_file(folder, api):
    folder.mkdir()
    (folder / "dev.json").write_text(
        json.dumps({"url": api.url, "operator_key": "dev-key", "aws_endpoint": api.url})
    )


def keys_seen(api):
    return [request.authorization for request in api.requests]


def test_the_local_stack_is_found_with_no_options(api, tmp_path):
    write_dev_file(tmp_path / ".hookyard", api)
    assert hookyard("tenants").code == 0
    assert keys_seen(api) == ["Bearer dev-key"]


def test_the_environment_comes_before_dev_json_and_a_flag_before_both(api, other, tmp_path, monkeypatch):
    write_dev_file(tmp_path / ".hookyard", api)
    monkeypatch.setenv("HOOKYARD_URL", other.url + "/")
    monkeypatch.setenv("HOOKYARD_KEY", " env-key\n")
    hookyard("tenants")
    hookyard("tenants", "--key", "flag-key")
    hookyard("tenants", "--data", ".hookyard")
    assert keys_seen(other) == ["Bearer env-key", "Bearer flag-key"]
    assert keys_seen(api) == ["Bearer dev-key"]


@pytest.mark.parametrize("source", ["dev.json", "--data", "environment"])
def test_a_key_that_was_found_is_never_sent_to_another_url(api, other, tmp_path, monkeypatch, source):
    write_dev_file(tmp_path / ".hookyard", api)
    if source == "environment":
        monkeypatch.setenv("HOOKYARD_URL", api.url)
        monkeypatch.setenv("HOOKYARD_KEY", "env-key")
    result = hookyard("tenants", "--url", other.url, *(["--data", ".hookyard"] if source == "--data" else []))
    assert (result.code, other.requests) == (1, [])
    assert f"No key for {other.url}" in result.err


def test_a_receiver_given_as_a_second_url_is_not_sent_the_key(api, other):
    result = api.run("webhooks", "update", "acme", 1, "--name", "x", "--url", other.url)
    assert (result.code, other.requests, api.requests) == (1, [], [])


def test_a_netrc_entry_does_not_replace_the_key(api, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("default login someone password other\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    api.run("tenants")
    assert keys_seen(api) == ["Bearer the-key"]


@pytest.mark.parametrize(
    "line",
    [
        "--url URL --key k --json webhooks list acme",
        "webhooks --url=URL --key k --json list acme",
        "webhooks list acme --url URL --key k --json",
        "--json webhooks --key k acme --url URL",
        "--key k webhooks --state active acme --json --url URL",
    ],
)
def test_shared_options_go_anywhere_and_list_is_the_default_verb(api, line):
    assert hookyard(*line.replace("URL", api.url).split()).json() == {"data": [], "next_cursor": None}
    assert api.requests[0].path == "/v1/tenants/acme/webhooks"


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["tenants"], "No server found"),
        (["tenants", "--url", "hooks.example.com", "--key", "k"], "not a server's URL"),
        (["tenants", "--url", "http://[", "--key", "k"], "not a server's URL"),
        (["tenants", "--data", "nowhere"], "nowhere has no dev.json"),
        (["tenants", "--stack", ""], "--stack is empty"),
        (["tenants", "--stack", "a", "--data", "b"], "not both"),
        (["status"], "Give --stack NAME"),
        (["listen", "--secret", "whpk_short"], "not a whsec_ secret"),
    ],
)
def test_a_mistake_in_naming_the_server_is_one_line(args, words):
    result = hookyard(*args)
    assert (result.code, result.err.count("\n")) == (1, 1)
    assert words in result.err


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["tenants", "creat", "acme"], "Did you mean 'create'"),
        (["tenants", "show", ".."], "not a name"),
        (["tenants", "delete", "", "--yes"], "not a name"),
        (["tenants", "delete", "acme"], "Add --yes"),
        (["tenants", "create", "caf\udce9"], "not valid UTF-8"),
        (["tenants", "--key", "clé"], "holds a character"),
        (["keys", "create"], "Name a tenant"),
        (["webhooks", "update", "acme", 1], "Nothing to change"),
        (["webhooks", "update", "acme", 1, "--header", "X-Team"], "a colon"),
        (["webhooks", "update", "acme", 1, "--retry-schedule", "5s,soon"], "'soon' is not a duration"),
        (["webhooks", "update", "acme", 1, "--rate-limit", "nan"], "--rate-limit"),
        (["publish", "acme", "a.b", "--data", "{}"], "--data names a running local stack"),
    ],
)
def test_a_mistake_in_the_arguments_sends_nothing(api, args, words):
    result = api.run(*args)
    assert result.code != 0
    assert words in result.err
    assert api.requests == []


def test_a_damaged_dev_file_is_named(tmp_path):
    (tmp_path / "dev.json").write_text("{")
    assert "Cannot read dev.json" in hookyard("tenants", "--data", ".").err


def test_a_server_that_is_down_is_named_with_the_cause():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        result = hookyard("tenants", "--url", url, "--key", "k")
    assert (result.code, result.err) == (1, f"Error: No answer from {url}: Connection refused.\n")


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ((422, {"errors": [{"field": "url", "message": "must be HTTPS"}]}), "url: must be HTTPS (HTTP 422)"),
        ((404, {"title": "Not Found", "detail": "no tenant acme"}), "no tenant acme (HTTP 404)"),
        ((429, {"message": "Too Many Requests"}), "Too Many Requests (HTTP 429)"),
        ((502, b"<html>\xff"), "answered Bad Gateway"),
        ((200, b"<html>"), "does not answer like Hookyard"),
        ((302, b""), "redirects to"),
    ],
)
def test_an_answer_that_is_not_a_success_is_explained(api, reply, words):
    api.replies = [reply]
    result = api.run("tenants")
    assert (result.code, result.out, len(api.requests)) == (1, "", 1)
    assert words in result.err


def test_a_list_is_followed_past_short_and_empty_pages_to_its_limit(api):
    api.replies = [
        (200, {"data": [{"id": "a"}], "next_cursor": "1"}),
        (200, {"data": [], "next_cursor": "2"}),
        (200, {"data": [{"id": "b"}, {"id": "c"}], "next_cursor": "3"}),
    ]
    listed = api.run("events", "acme", "--type", "a.b", "--limit", 3, "--json").json()
    assert listed == {"data": [{"id": "a"}, {"id": "b"}, {"id": "c"}], "next_cursor": "3"}
    assert [request.query for request in api.requests] == [
        {"type": "a.b", "limit": "3"},
        {"type": "a.b", "limit": "2", "cursor": "1"},
        {"type": "a.b", "limit": "2", "cursor": "2"},
    ]


def test_a_piped_table_keeps_each_row_on_one_line(api):
    url = "https://example.com/" + "x" * 300
    api.replies = [(200, {"data": [{"id": 1, "url": url, "events": ["a", "b"], "state": "active"}]})]
    assert api.run("webhooks", "acme").out.splitlines()[1].split() == [
        "1",
        url,
        "a,",
        "b",
        "active",
        "-",
        "-",
        "-",
    ]


@pytest.mark.parametrize("args", [["show"], ["show", "--json"], ["data"]])
def test_an_events_data_is_shown_with_its_own_digits_and_escapes(api, args):
    api.replies = [(200, rb'{"id":"e","data":{"z":1.10,"a":9007199254740993,"e":1E400,"t":"\u00e9"}}')]
    shown = "".join(api.run("events", *args, "acme", "e").out.split())
    assert r'{"z":1.10,"a":9007199254740993,"e":1E400,"t":"\u00e9"}' in shown


def test_a_duration_as_a_time_means_that_long_ago(api):
    with time_machine.travel("2026-01-05T12:00:00+00:00", tick=False):
        api.run("events", "acme", "--since", "2h", "--until", "2026-01-05T13:00:00+02:00")
    query = api.requests[0].query
    assert (query["since"], query["until"]) == ("2026-01-05T10:00:00Z", "2026-01-05T13:00:00+02:00")


def test_starting_the_command_imports_no_slow_library():
    script = "import sys, hookyard_cli.main; print({'boto3', 'requests', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
