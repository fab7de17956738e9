"""Which route a method and a path reach."""

import pytest

from hookyard.web.http import HttpRequest, Reply
from hookyard.web.router import Router

ROUTES = [
    ("GET", "/things/{id}"),
    ("DELETE", "/things/{id}"),
    ("GET", "/things/new"),
    ("GET", "/things/{id}/{part}"),
    ("GET", "/things/{id}/shadowed"),
    ("GET", "/names/{name+}"),
    ("GET", "/list.json"),
]


def ask(method, path, respond=lambda template, params: Reply(200, f"{template} {params}")):
    def finish(state, reply):
        reply.headers["Finished"] = state
        return reply

    router = Router(lambda _, error: Reply(getattr(error, "status", 500), str(error)), finish)
    for its_method, template in ROUTES:
        router.add(its_method, template, lambda _, params, template=template: respond(template, params))
    event = {"rawPath": path, "requestContext": {"http": {"method": method}, "domainName": "example.com"}}
    return router.serve(HttpRequest(event), "yes")


@pytest.mark.parametrize(
    ("path", "template", "params"),
    [
        ("/things/7", "/things/{id}", {"id": "7"}),
        ("/things/7/", "/things/{id}", {"id": "7"}),
        ("/things/a%2Fb%20c", "/things/{id}", {"id": "a/b c"}),
        ("/things/größe:1", "/things/{id}", {"id": "größe:1"}),
        ("/things/{id}", "/things/{id}", {"id": "{id}"}),
        ("/things/new", "/things/new", {}),
        ("/things/7/shadowed", "/things/{id}/{part}", {"id": "7", "part": "shadowed"}),
        ("/names/a", "/names/{name+}", {"name": "a"}),
        ("/names/a/b//c", "/names/{name+}", {"name": "a/b//c"}),
    ],
)
def test_a_path_reaches_its_route_with_decoded_parameters(path, template, params):
    assert ask("GET", path)["body"] == f"{template} {params}"


@pytest.mark.parametrize(
    "path",
    ["/", "/things", "/things//7", "/things/7/a/b", "/names", "/listxjson", "/things/7\n", "/things/a\\b"],
)
def test_a_path_that_fits_no_route_is_not_found(path):
    assert ask("GET", path)["statusCode"] == 404


def test_a_wrong_method_is_told_the_right_ones():
    answer = ask("POST", "/things/7")
    assert (answer["statusCode"], answer["headers"]) == (405, {"Allow": "DELETE, GET", "Finished": "yes"})


def test_a_route_that_raises_is_answered_and_finished():
    answer = ask("GET", "/things/7", respond=lambda *_: 1 / 0)
    assert (answer["statusCode"], answer["headers"]) == (500, {"Finished": "yes"})
