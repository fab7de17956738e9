"""A dialect is imported only for the paths that it is listed under, so the list must leave none out."""

import pkgutil
import re
import subprocess
import sys

import pytest

from hookyard_api import dialects
from hookyard_api.surface import Surface

ROUTED = {re.sub(r"\{\w+\+?\}", "7", route.path) for each in dialects.DIALECTS for route in each.routes}
HOSTED_BY_SVIX = {"/ingest/api/v1/source", "/api/v1/stream", "/api/v1/operational-webhook/endpoint"}


def beginnings(path):
    return [path[: slash.start()] for slash in re.finditer("/|$", path)][1:]


def owners(surfaces, path):
    return [surface for surface in surfaces if surface.owns.fullmatch(path)]


def test_a_path_reaches_the_same_dialects_in_the_same_order_as_if_all_were_imported():
    # A dialect also answers, with a 404 of its own shape, around its routes.
    around = {
        part + end
        for path in ROUTED | HOSTED_BY_SVIX
        for part in beginnings(path)
        for end in ("", "/nothing")
    }
    for path in around:
        assert owners(dialects.at(path), path) == owners(dialects.DIALECTS, path), path
    assert {each for path in around for each in owners(dialects.at(path), path)} == {*dialects.DIALECTS}


@pytest.mark.parametrize("name", [module.name for module in pkgutil.iter_modules(dialects.__path__)])
def test_every_surface_of_every_dialect_is_listed(name):
    module = pkgutil.resolve_name(f"{dialects.__name__}.{name}")
    assert {each for each in vars(module).values() if isinstance(each, Surface)} <= {*dialects.DIALECTS}


@pytest.mark.parametrize(
    ("path", "imported"),
    [
        ("/v1/tenants/acme/events", set()),
        ("/v1/tenants/acme/webhooks", set()),
        ("/api/webhooks", {"beyonic"}),
    ],
)
def test_a_request_imports_no_dialect_that_cannot_be_its_own(path, imported):
    program = f"import sys, hookyard_api.handler as api; api.dialects.at({path!r}); print(*sys.modules)"

    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()

    listed = {each.module for each in dialects.LISTED}
    assert {name for name in listed if f"{dialects.__name__}.{name}" in modules} == imported
