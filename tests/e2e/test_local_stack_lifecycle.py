"""Starting, stopping and restarting `hookyard dev`."""

import os
import re
import shutil
import signal
import socket
import ssl
import stat
import subprocess
import sys
from urllib.parse import urlsplit

import psutil
import pytest
import standardwebhooks
import svix
import trustme

from hookyard_cli import project
from hookyard_cli.local.emulator import OWN_AWS_SETTINGS
from tests.support.local_stack import HOOKYARD, LocalStack, ended, wait_for
from tests.support.receiver import Receiver


def refusal(folder, *flags):
    done = subprocess.run([HOOKYARD, "dev", *map(str, flags)], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 1, done.stdout
    [line] = done.stderr.splitlines()
    return line


def occupy(url):
    return socket.create_server(("127.0.0.1", urlsplit(url).port))


def test_the_demo_works_whatever_the_users_aws_and_proxy_settings_and_again_on_other_ports(tmp_path):
    with Receiver() as trap:
        (tmp_path / ".netrc").write_text("default login someone password else\n")
        environment = os.environ | {
            "HOME": str(tmp_path),
            "AWS_PROFILE": "missing",
            "AWS_ACCESS_KEY_ID": "the-users-own",
            "AWS_DEFAULT_REGION": "eu-west-1",
            "AWS_USE_FIPS_ENDPOINT": "true",
            "HOOKYARD_TABLE": "elsewhere",
            **dict.fromkeys(["AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_SQS", "http_proxy"], trap.url("")),
        }
        with LocalStack(tmp_path, demo=True, env=environment) as stack:
            stack.wait_for_output("verified ")
            assert stat.S_IMODE((stack.data / "dev.json").stat().st_mode) == 0o600
            assert not any("the-users-own" in str(child.environ()) for child in stack.children())
            link = re.search(r"Portal +(\S+)", stack.output)[1]
            assert "Built-in receiver" in stack.caller(None).get(link).text
            [webhook] = stack.api.get("/v1/tenants/demo/webhooks").json()["data"]
            stack.stop()

            with occupy(stack.url), occupy(stack.aws_endpoint), occupy(webhook["url"]):
                stack.start()
            stack.wait_for_output('signature of {"type":"webhook.test"')
            assert len(stack.api.get("/v1/tenants/demo/events").json()["data"]) == 1
            to_paste = "\n".join(re.findall(r"^  (?:export|curl) .*", stack.output, re.M))
            subprocess.run(["sh", "-ec", to_paste], env={"PATH": os.environ["PATH"]}, check=True)
            stack.wait_for_output('signature of {"type":"order.paid"')

            manual = (project.ROOT / "docs/local-stack.md").read_text()
            example = re.search(r"```python\n(.*?)```", manual, re.S)[1]
            subprocess.run([sys.executable, "-c", example], cwd=tmp_path, env=OWN_AWS_SETTINGS, check=True)
            stack.wait_for_output("1043}")
        assert trap.connections == 0


def test_ctrl_c_in_a_burst_stops_the_workers_before_the_built_in_receiver(tmp_path):
    with LocalStack(tmp_path, demo=True) as stack:
        stack.wait_for_output("verified ")
        batch = {"events": [{"type": "a.b", "data": 1}] * 100}
        for _ in range(4):
            stack.api.post("/v1/tenants/demo/events/batch", json=batch).raise_for_status()
        stack.wait_for_output('signature of {"type":"a.b"')
    assert "retrying" not in stack.output


def test_a_waiting_retry_survives_ctrl_c_and_is_sent_over_https_by_the_changed_code(tmp_path):
    code = tmp_path / "code/hookyard_deliver"
    shutil.copytree(project.ROOT / "functions/deliver/hookyard_deliver", code)
    environment = os.environ | {"PYTHONPATH": str(code.parent)}
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with Receiver(tls) as receiver, LocalStack(tmp_path, "--ca-bundle", "ca.pem", env=environment) as stack:
        receiver.answer(500, 200)
        stack.api.post("/v1/tenants", json={"id": "acme"})
        webhook = stack.api.post("/v1/tenants/acme/webhooks", json={"url": receiver.url(), "events": ["*"]})
        stack.api.post("/v1/tenants/acme/events", json={"id": "waits", "type": "a.b", "data": 1})
        receiver.wait_for(1)
        children = stack.children()
        assert stack.stop() == 0
        wait_for(lambda: all(map(ended, children)), "every child to end")
        assert not (stack.data / "dev.json").exists()
        assert len(receiver.requests) == 1

        (code / "__init__.py").write_text("print('the changed code is running')")
        stack.start()
        retry = receiver.wait_for(2)[1]
        for verifier in (standardwebhooks.Webhook, svix.Webhook):
            verifier(webhook.json()["secret"]).verify(retry.body, dict(retry.headers))
        stack.wait_for_output("waits  attempt 2: 200")
        assert "the changed code is running" in stack.log


def test_a_stack_that_is_killed_outright_leaves_no_process_and_keeps_its_data(tmp_path):
    with LocalStack(tmp_path, "--strict", "--parameter", "BlockedDomains=example.com") as stack:
        stack.api.post("/v1/tenants", json={"id": "acme"}).raise_for_status()
        for url in ("https://127.0.0.1/hook", "https://hooks.example.com/"):
            answer = stack.api.post("/v1/tenants/acme/webhooks", json={"url": url, "events": ["*"]})
            assert answer.status_code == 422
        children = stack.children()
        assert stack.worker_pids("api")
        stack.stop(signal.SIGKILL)
        wait_for(lambda: all(map(ended, children)), "every child to end")

        stack.start()
        assert stack.api.get("/v1/tenants/acme").status_code == 200
        assert stack.stop(signal.SIGTERM) == 0


def test_a_worker_that_dies_is_replaced_but_an_emulator_that_dies_ends_the_stack(tmp_path):
    with LocalStack(tmp_path) as stack:
        assert stack.api.get("/health").status_code == 200
        [worker] = map(psutil.Process, stack.worker_pids("api"))
        worker.kill()
        wait_for(lambda: ended(worker))
        assert stack.api.get("/health").status_code == 200

        children = stack.children()
        [emulator] = psutil.Process(stack.process.pid).children()
        emulator.kill()
        assert stack.process.wait(60) == 1
        assert "Error: The emulator has stopped" in stack.output
        wait_for(lambda: all(map(ended, children)), "every child to end")


def test_every_socket_listens_on_loopback_only(local_stack):
    processes = [psutil.Process(local_stack.process.pid), *psutil.Process(local_stack.process.pid).children()]
    listening = [c.laddr.ip for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN]
    assert set(listening) == {"127.0.0.1"}


def test_a_second_start_on_the_same_data_is_refused_and_harms_nothing(local_stack):
    assert "Another `hookyard dev` is using" in refusal(local_stack.folder, "--port", 0)
    assert (local_stack.data / "dev.json").exists()


def test_a_taken_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port}: address already in use" in refusal(tmp_path, "--port", port)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--parameter", "RetentionDay=3"], "Try RetentionDays"),
        (["--parameter", "RetentionDays"], "NAME=VALUE"),
        (["--parameter", "PortalAccent=red"], "PortalAccent"),
        (["--ca-bundle", "notes.txt"], "holds no certificate"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, flags, message):
    (tmp_path / "notes.txt").write_text("not a certificate")
    assert message in refusal(tmp_path, "--port", 0, *flags)
