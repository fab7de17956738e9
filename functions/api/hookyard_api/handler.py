"""Triggered by the HTTP API."""

from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from hookyard.web import HttpRequest
from hookyard.yard import Handler, Yard
from hookyard_api.dialects import DIALECTS
from hookyard_api.native import NATIVE

SURFACES = (*DIALECTS, NATIVE)


def build(yard: Yard) -> Handler:
    def handle(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
        request = HttpRequest(event, yard.settings.public_url)
        return next(answer for surface in SURFACES if (answer := surface.offer(yard, request, context)))

    return handle


handle = build(Yard())
