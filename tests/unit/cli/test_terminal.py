import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hookyard_cli.terminal import plain
from tests.support.command_line import ScriptedApi

UNRULY = "\x1b[2J\x9b31m\r\u202e[bold red]x[/nothing] :smile:"
TAMED = r"\u001b[2J\u009b31m\r\u202e[bold red]x[/nothing] :smile:"


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (UNRULY, TAMED),
        ("a\nb\tc\x7f\x00", r"a\nb\tc\u007f\u0000"),
        ("\u2066\u200f\u2028", r"\u2066\u200f\u2028"),
        ("\ud800", r"\ud800"),
        ("\U000e0041", r"\udb40\udc41"),
    ],
)
def test_characters_that_drive_a_terminal_are_spelled_out(text, shown):
    assert plain(text) == shown


@pytest.mark.parametrize("text", ["é–😀 שלום 日本語", "👩\u200d💻", "می\u200cخواهم", "1\u00a0000"])
def test_ordinary_text_in_any_script_is_left_alone(text):
    assert plain(text) == text


@settings(derandomize=True, database=None)
@given(st.text())
def test_json_means_the_same_after_it_is_made_plain(text):
    assert json.loads(plain(json.dumps(text, ensure_ascii=False))) == text


@pytest.mark.parametrize(
    ("args", "reply"),
    [
        (["deliveries", "show", "acme", 1, "e"], (200, {"attempts": [{"response": UNRULY}]})),
        (["webhooks", "test", "acme", 1], (200, {"response": UNRULY})),
        (["webhooks", "acme"], (200, {"data": [{"name": UNRULY}]})),
        (["tenants"], (500, {"detail": UNRULY})),
    ],
)
def test_text_from_the_server_is_shown_and_not_obeyed(args, reply):
    with ScriptedApi() as api:
        api.replies = [reply]
        result = api.run(*args)
    assert TAMED in result.out + result.err


def test_json_output_escapes_controls_and_keeps_its_meaning():
    with ScriptedApi() as api:
        api.replies = [(200, json.dumps({"response": UNRULY}, ensure_ascii=False).encode())]
        result = api.run("webhooks", "show", "acme", 1, "--json")
    assert TAMED in result.out
    assert result.json() == {"response": UNRULY}
