"""From a method and a path to the function that answers. Only this module knows Powertools' resolver."""

import re
from collections.abc import Callable
from typing import Any, Generic, TypeVar
from urllib.parse import unquote

from aws_lambda_powertools.event_handler import APIGatewayHttpResolver, Response
from aws_lambda_powertools.utilities.typing import LambdaContext

from hookyard.models.errors import NotFound, WrongMethod
from hookyard.web import HttpRequest, Reply

S = TypeVar("S")
Params = dict[str, str]


class Router(Generic[S]):
    """`S` is whatever the owner keeps about one request. Each of its functions is handed that first."""

    def __init__(
        self,
        fail: Callable[[S, Exception], Reply],
        finish: Callable[[S, Reply], Reply],
        *,
        no_path: str = "there is nothing at this path",
        no_method: str = 'Method "{method}" not allowed.',
    ) -> None:
        """`fail` answers every exception, the 404 and 405 of no route too. `finish` sees every reply last."""
        self._fail, self._finish = fail, finish
        self._no_path, self._no_method = no_path, no_method
        self._routes: list[tuple[str, str]] = []
        self._resolver = APIGatewayHttpResolver()
        self._resolver.not_found(self._unrouted)
        self._resolver.exception_handler(Exception)(self._failed)

    def add(self, method: str, path: str, respond: Callable[[S, Params], Reply]) -> None:
        """`{name}` matches one segment, and a final `{name+}` all the rest."""
        rest = re.search(r"\{(\w+)\+\}", path)

        def answer(**params: str) -> Response[str]:
            if rest:  # Powertools' parameters stop at a slash.
                params[rest[1]] = self._resolver.context["path"].split("/", path.count("/"))[-1]
            # API Gateway is said to decode the path itself. No id holds a %, so doing it twice does no harm.
            decoded = {name: unquote(text) for name, text in params.items()}
            return self._response(respond(self._resolver.context["state"], decoded))

        self._routes.append((method, path))
        self._resolver.route(rule_of(path), method)(answer)

    def serve(
        self, request: HttpRequest, state: S, context: LambdaContext, path: str | None = None
    ) -> dict[str, Any]:
        """`path` is matched in place of the request's own."""
        path = path or request.path
        self._resolver.context.update(method=request.method, path=path, state=state)
        return self._resolver.resolve({**request.event, "rawPath": path, "headers": request.headers}, context)

    def answer(self, state: S, reply: Reply) -> dict[str, Any]:
        """For a reply that was settled before any route was looked for."""
        reply = self._finish(state, reply)
        kind = {"Content-Type": reply.content_type} if reply.content_type else {}
        return {
            "statusCode": reply.status,
            "headers": reply.headers | kind,
            "cookies": [str(cookie) for cookie in reply.cookies],
            "body": reply.body,
            "isBase64Encoded": False,
        }

    def methods_at(self, path: str) -> list[str]:
        """Powertools cannot tell a wrong method from a wrong path."""
        return sorted({method for method, template in self._routes if fits(template, path)})

    def _unrouted(self, _: Exception) -> Response[str]:
        method, allowed = self._resolver.context["method"], self.methods_at(self._resolver.context["path"])
        if not allowed or method in allowed:
            return self._failed(NotFound(self._no_path))
        reply = self._fail(
            self._resolver.context["state"], WrongMethod(self._no_method.format(method=method))
        )
        reply.headers["Allow"] = ", ".join(allowed)
        return self._response(reply)

    def _failed(self, error: Exception) -> Response[str]:
        return self._response(self._fail(self._resolver.context["state"], error))

    def _response(self, reply: Reply) -> Response[str]:
        reply = self._finish(self._resolver.context["state"], reply)
        return Response(reply.status, reply.content_type, reply.body, reply.headers, cookies=reply.cookies)


def rule_of(template: str) -> str:
    """A route's path, as Powertools spells it."""
    return re.sub(r"\{(\w+)\}", r"<\1>", re.sub(r"\{\w+\+\}", ".+", template))


def fits(template: str, path: str) -> bool:
    return re.fullmatch(re.sub(r"<\w+>", "[^/]+", rule_of(template)), path) is not None
