"""Earlier releases, taken from git's history, and running one on today's data."""

import base64
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import cache
from io import BytesIO
from pathlib import Path

FIRST, LAST = "a96237e", "9d36a9b"
_ROOT = Path(__file__).parents[2]
_QUEUES = [f"{name}{end}" for name in ("ingest", "delivery", "slow", "retry", "job") for end in ("", "-dead")]


@cache
def _folder():
    return tempfile.TemporaryDirectory(prefix="hookyard-releases-")


@cache
def checkout(commit):
    archive = subprocess.run(["git", "archive", commit], cwd=_ROOT, capture_output=True)
    assert not archive.returncode, f"This test needs a clone with its history: {archive.stderr.decode()}"
    folder = Path(_folder().name, commit)
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def state_of(stack):
    """All that outlasts a deploy, as JSON."""
    items = json.dumps(stack.items(), default=lambda data: base64.b64encode(data).decode())
    queues = {name: stack.queued(name) for name in (*_QUEUES, "rejected")}
    return {"time": time.time(), "items": json.loads(items), "queues": queues}


def restore(stack, state):
    """Replaces the stack's items and messages, and moves its clock."""
    stack.skip(state["time"] - time.time())
    for item in stack.items():
        stack.dynamodb.delete_item(TableName="table", Key={"pk": item["pk"], "sk": item["sk"]})
    for item in state["items"]:
        data = {"data": {"B": base64.b64decode(item["data"]["B"])}} if "data" in item else {}
        stack.dynamodb.put_item(TableName="table", Item=item | data)
    for name, bodies in state["queues"].items():
        stack.queue(name).messages.clear()
        for body in bodies:
            stack.sqs.send_message(QueueUrl=stack.queues[name], MessageBody=json.dumps(body))


def run(commit, state, calls, seconds):
    """Has that release answer `calls`, then work for `seconds`, with a receiver that answers 200.

    Each call has the arguments of `requests.request`, and perhaps a `key`. Returns the new `state`, the
    `answers`, and what the receiver `got`.
    """
    folder = checkout(commit)
    paths = [folder, folder / "cli", folder / "layers/core", *folder.glob("functions/*")]
    done = subprocess.run(
        [sys.executable, "-P", __file__],
        input=json.dumps({"state": state, "calls": calls, "seconds": seconds}),
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))},
        capture_output=True,
        text=True,
    )
    assert not done.returncode, done.stderr[-4000:]
    return json.loads(done.stdout.splitlines()[-1])


def _as_earlier_release(state, calls, seconds):
    """In a process where every import, the tests' support included, is that release's."""
    import time_machine

    import hookyard
    from tests.support.format_fixture import send_to, token_or
    from tests.support.network import Network
    from tests.support.stack import OPERATOR_KEY, Stack

    assert _ROOT not in Path(hookyard.__file__).parents
    with Network() as network, time_machine.travel(state["time"]) as clock, Stack(network, clock) as stack:
        receiver = network.receiver()
        receiver.answer(token_or(200))
        send_to(stack, receiver)
        restore(stack, state)
        answers = [stack.caller(call.pop("key", OPERATOR_KEY)).request(**call) for call in calls]
        stack.run_for(seconds)
        return {
            "state": state_of(stack),
            "answers": [{"status": each.status_code, "url": each.url, "text": each.text} for each in answers],
            "got": [[r.path, r.headers.get("webhook-id"), r.body.decode()] for r in receiver.requests],
        }


if __name__ == "__main__":
    print(json.dumps(_as_earlier_release(**json.load(sys.stdin))))
