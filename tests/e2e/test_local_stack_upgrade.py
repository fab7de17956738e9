"""Deploying again into an emulator that already holds the stack."""

import socket

from hookyard_cli import project
from hookyard_cli.local import deployment
from hookyard_cli.local.emulator import Emulator


def test_an_upgrade_keeps_the_first_releases_keys_and_a_parameter_alone_reaches_the_alias(
    tmp_path, monkeypatch
):
    first_release = project.template()
    for secret in ("StackKey", "OperatorKey"):
        del first_release["Resources"][secret]["Properties"]["GenerateSecretString"]["ExcludePunctuation"]

    with Emulator(tmp_path, socket.create_server(("127.0.0.1", 0)), print) as emulator:

        def keys(deployed):
            read = emulator.client("secretsmanager").get_secret_value
            names = ("StackKeySecret", "OperatorKeySecret")
            return [read(SecretId=deployed.outputs[name])["SecretString"] for name in names]

        with monkeypatch.context() as patch:
            patch.setattr(project, "template", lambda: first_release)
            before = keys(deployment.deploy(emulator, {}))
        deployed = deployment.deploy(emulator, {"RetentionDays": "45"})

        assert keys(deployed) == before
        for name in deployed.functions.values():
            live = emulator.client("lambda").get_function_configuration(FunctionName=name, Qualifier="live")
            assert live["Version"] != "$LATEST"
            assert live["Environment"]["Variables"]["HOOKYARD_RETENTION_DAYS"] == "45"
