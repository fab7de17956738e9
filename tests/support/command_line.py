"""Running `hookyard` in this process, and a scripted API for it to talk to."""

import contextlib
import functools
import io
import json
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest import mock
from urllib.parse import parse_qsl

import typer.main

from hookyard_cli.main import main

# Typer builds every command again on each run, which is most of what a run costs.
typer.main.get_command = functools.cache(typer.main.get_command)


@dataclass
class Result:
    code: int
    out: str
    err: str

    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def hookyard(*args, stdin=b""):
    """Any exception that `main` lets through would be a traceback, and fails the test."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with (
        mock.patch("sys.argv", ["hookyard", *map(str, args)]),
        mock.patch("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin))),
        mock.patch("sys.excepthook"),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
            code = 0
        except SystemExit as stop:
            code = stop.code
    return Result(code, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())


@dataclass
class Request:
    method: str
    path: str
    query: dict
    authorization: str
    body: bytes


class ScriptedApi(HTTPServer):
    """Gives each of `replies` once, as (status, body), and after them an empty list.

    A request with no key gets `without_key`, which is Hookyard's answer unless a test changes it.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests = []
        self.replies = []
        self.without_key = 401, {"detail": "send a key as Authorization: Bearer <key>"}

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def run(self, *args, stdin=b""):
        return hookyard("--url", self.url, "--key", "the-key", *args, stdin=stdin)


class _Handler(BaseHTTPRequestHandler):
    def answer(self):
        path, _, query = self.path.partition("?")
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(self.command, path, dict(parse_qsl(query)), self.headers["Authorization"], sent)
        if request.authorization is None:
            status, body = self.server.without_key
        else:
            self.server.requests.append(request)
            status, body = self.server.replies.pop(0) if self.server.replies else (200, {"data": []})
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Location", self.server.url + "/elsewhere")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = answer

    def log_message(self, *_):
        pass
