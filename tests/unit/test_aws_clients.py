import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import boto3
import pytest
from botocore.awsrequest import AWSResponse
from botocore.exceptions import ClientError

from hookyard.aws.clients import Clients


def client_answered_by(answer):
    """No request leaves: `answer` gives each one's status."""
    client = Clients(boto3.Session("test", "test", region_name="us-east-1")).dynamodb
    body = SimpleNamespace(stream=lambda: [b"{}"])
    client.meta.events.register("before-send", lambda **_: AWSResponse("", answer(), {}, body))
    return client


def test_100_threads_make_no_more_calls_at_once_than_the_pool_has_connections():
    under_way, most, a_full_pool = set(), [], threading.Barrier(20, timeout=60)

    def answer():
        under_way.add(threading.get_ident())
        a_full_pool.wait()
        most.append(len(under_way))
        under_way.remove(threading.get_ident())
        return 200

    client, all_started = client_answered_by(answer), threading.Barrier(100, timeout=60)
    with ThreadPoolExecutor(100) as pool:
        list(pool.map(lambda _: (all_started.wait(), client.list_tables()), range(100)))
    assert max(most) == 20


@pytest.mark.parametrize(
    ("answer", "error"), [(lambda: 400, ClientError), (lambda: 1 / 0, ZeroDivisionError)]
)
def test_a_call_that_fails_gives_its_connection_back(answer, error):
    client, failures = client_answered_by(answer), []

    def call_often():
        for _ in range(25):
            with pytest.raises(error) as failure:
                client.list_tables()
            failures.append(failure)

    thread = threading.Thread(target=call_often, daemon=True)
    thread.start()
    thread.join(60)
    assert len(failures) == 25
