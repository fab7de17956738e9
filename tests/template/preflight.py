"""Prints, as JSON, the errors that cdk-preflight finds in each template named. Runs in .venv-preflight."""

import json
import sys
import tempfile
from pathlib import Path

import aws_cdk
import cdk_preflight
from aws_cdk.cloudformation_include import CfnInclude


def errors_in(template):
    with tempfile.TemporaryDirectory() as folder:
        app = aws_cdk.App(outdir=folder, context={"@aws-cdk/core:validationReportJson": True})
        cdk_preflight.Preflight.apply(app, strict=True)
        place = aws_cdk.Environment(account="123456789012", region="us-east-1")
        CfnInclude(aws_cdk.Stack(app, "hookyard", env=place), "Template", template_file=template)
        try:
            app.synth()
            failure = None
        except RuntimeError as error:
            failure = error
        report = json.loads((Path(folder) / "validation-report.json").read_text())
    errors = [
        {
            "rule": found["ruleName"],
            "where": at["constructPath"].rpartition("/")[2],
            "why": found["description"],
        }
        for plugin in report["pluginReports"]
        for found in plugin["violations"]
        if found["severity"] in ("error", "fatal")
        for at in found["violatingConstructs"]
    ]
    if failure and not errors:
        raise failure
    return errors


if __name__ == "__main__":
    print(json.dumps([errors_in(template) for template in sys.argv[1:]]))
