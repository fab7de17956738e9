"""Each vendor's API as its customers call it, on moto or on the local stack."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from cryptography.fernet import Fernet

from tests.support.customer import ok
from tests.support.receiver import Reply


@dataclass(frozen=True, kw_only=True)
class Vendor:
    profile: str
    header: str = "Authorization"
    scheme: str = "Bearer"
    event: str
    """An event type that a webhook made from `fields` gets."""
    fields: dict
    """With the URL under `url_field`, they create a webhook."""
    url_field: str = "url"
    optional: tuple[str, ...] = ()
    routes: dict
    """`{}` stands for a webhook's id."""
    id_field: str = "id"
    created: int = 201
    invalid: int = 400
    unwrap: Callable = lambda body: body
    items: Callable = lambda body: body
    is_error: Callable
    """Whether a body has the vendor's shape for this status."""

    def __str__(self):
        return self.profile


def _rest(path, update="PUT"):
    one = path.rstrip("/") + "/{}"
    methods = {"get": "GET", "update": update, "delete": "DELETE"}
    return {"create": ("POST", path), "list": ("GET", path)} | {k: (m, one) for k, m in methods.items()}


def _by_field(body):
    return bool(body) and all(
        isinstance(found, list) and found and all(isinstance(text, str) for text in found)
        for found in body.values()
    )


def _only(name, body):
    return list(body) == [name] and isinstance(body[name], str)


BEYONIC = Vendor(
    profile="beyonic",
    scheme="Token",
    event="contact.created",
    fields={"event": "contact.created"},
    url_field="target",
    routes=_rest("/api/webhooks"),
    items=lambda body: body["results"],
    is_error=lambda status, body: _only("detail", body) or (status == 400 and _by_field(body)),
)
PAYMENTS_HUB = Vendor(
    profile="payments-hub",
    event="subscription.created",
    fields={},
    optional=("enabled",),
    routes=_rest("/api/v1/webhooks/", update="PATCH"),
    items=lambda body: body["_embedded"]["items"],
    is_error=lambda status, body: body["code"] == status and set(body) - {"errors"} == {"code", "message"},
)
EPIXEL = Vendor(
    profile="epixel",
    event="user-registration",
    fields={"events": ["user-registration"]},
    optional=("is_disabled",),
    routes={
        "create": ("POST", "/api/v1/webhook/subscribe/"),
        "list": ("GET", "/api/v1/webhook/list/"),
        "get": ("GET", "/api/v1/webhook/info/{}/"),
        "update": ("POST", "/api/v1/webhook/update/{}/"),
        "delete": ("DELETE", "/api/v1/webhook/unsubscribe/{}/"),
        "validate": ("POST", "/api/v1/webhook/subscribe/validate/{}/"),
    },
    id_field="uuid",
    created=200,
    unwrap=lambda body: body["data"],
    items=lambda body: body["data"]["results"],
    is_error=lambda status, body: (
        body == {"status_code": status, "errors": body["errors"], "data": {}} and _by_field(body["errors"])
    ),
)
RESOURCE_GURU = Vendor(
    profile="resource-guru",
    event="booking.create",
    fields={"name": "Planner", "events": ["bookings"]},
    url_field="payload_url",
    optional=("secret", "paused", "user_id"),
    routes=_rest("/v1/{tenant}/webhooks")
    | {name: ("GET", "/v1/{tenant}/webhooks/{}/" + name) for name in ("test", "queue")},
    invalid=422,
    is_error=lambda status, body: _by_field(body) if status == 422 else _only("error", body),
)
ZALA = Vendor(
    profile="zala",
    header="Authentication",
    event="order/paid",
    fields={"event": "order/paid"},
    routes=_rest("/webhooks"),
    is_error=lambda status, body: _only("error", body) or (status == 400 and _by_field(body)),
)
VENDORS = (BEYONIC, PAYMENTS_HUB, EPIXEL, RESOURCE_GURU, ZALA)


class Client:
    """One key of one customer, in one vendor's dialect."""

    def __init__(self, vendor, customer, role="admin", **key_fields):
        self.vendor, self.customer = vendor, customer
        self.key = customer.key(role, **key_fields)
        self.api = customer.stack.caller(None)
        self.api.headers["Authorization"] = f"{vendor.scheme} {self.key['key']}"
        if vendor is EPIXEL:
            self.api.headers["apikey"] = customer.tenant["app_key"]

    def path(self, route, webhook=None):
        name = webhook[self.vendor.id_field] if isinstance(webhook, dict) else webhook
        return self.vendor.routes[route][1].format(name, tenant=self.customer.slug)

    def call(self, route, webhook=None, **options):
        """The raw response."""
        return self.api.request(self.vendor.routes[route][0], self.path(route, webhook), **options)

    def body(self, target, **fields):
        """`target` is a receiver or a URL."""
        url = target if isinstance(target, str) else target.url()
        return {**self.vendor.fields, self.vendor.url_field: url, **fields}

    def create(self, target, **fields):
        return self.vendor.unwrap(
            ok(self.call("create", json=self.body(target, **fields)), self.vendor.created)
        )

    def get(self, webhook):
        return self.vendor.unwrap(ok(self.call("get", webhook)))

    def update(self, webhook, **fields):
        """The webhook as it then reads."""
        response = self.call("update", webhook, json=fields)
        assert response.ok, response.text
        return self.get(webhook)

    def list(self, **query):
        return self.vendor.items(ok(self.call("list", params=query)))

    def error(self, response, status=None):
        """The body of a refusal, which must have the vendor's shape."""
        body = ok(response, status or self.vendor.invalid)
        assert response.headers["Content-Type"] == "application/json"
        assert self.vendor.is_error(response.status_code, body), body
        return body

    def rejects(self, target, **fields):
        return self.error(self.call("create", json=self.body(target, **fields)))


def proving(customer, otherwise=200, key="webhook"):
    """A receiver's answer that meets the challenge with the customer's encryption file."""
    cipher = Fernet(customer.get("/encryption-file")[key])

    def answer(request):
        if not (code := request.query.get("challenge_code")):
            return otherwise
        proof = {"challenge_code": code, "challenge_response": cipher.encrypt(code.encode()).decode()}
        return Reply(200, body=json.dumps(proof).encode())

    return answer


def delivered(receiver):
    """Its requests, but for the challenges."""
    return [request for request in receiver.requests if "challenge_code" not in request.query]


def waits(receiver):
    times = [request.at for request in delivered(receiver)]
    return [later - earlier for earlier, later in pairwise(times)]
