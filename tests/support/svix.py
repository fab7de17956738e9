"""One Svix application, driven over HTTP on moto or on the local stack."""

from tests.support.customer import ok

ROOT = "/api/v1"


def invalid_at(response):
    """Where a 422's errors are, such as "body.url"."""
    body = ok(response, 422)
    assert list(body) == ["detail"]
    assert all(sorted(error) == ["loc", "msg", "type"] for error in body["detail"])
    return [".".join(error["loc"]) for error in body["detail"]]


def code_of(response, status):
    body = ok(response, status)
    assert sorted(body) == ["code", "detail"] and isinstance(body["detail"], str)
    return body["code"]


class Application:
    def __init__(self, stack, **fields):
        self.stack = stack
        self.shown = ok(stack.api.post(ROOT + "/app", json={"name": "Acme", **fields}), 201)
        self.id = self.shown["id"]
        self.path, self.native = f"{ROOT}/app/{self.id}", f"/v1/tenants/{self.id}"

    def call(self, method, path, body=None, **options):
        """The raw response."""
        return self.stack.api.request(method, self.path + path, json=body, **options)

    def get(self, path, **query):
        return ok(self.call("GET", path, params=query))

    def all(self, path, **query):
        page = self.get(path, **query)
        return page["data"] + (
            [] if page["done"] else self.all(path, **query | {"iterator": page["iterator"]})
        )

    def endpoint(self, target, **fields):
        """`target` is a receiver or a URL."""
        url = target if isinstance(target, str) else target.url()
        return ok(self.call("POST", "/endpoint", {"url": url, **fields}), 201)

    def send(self, key=None, **fields):
        """The raw response."""
        body = {"eventType": "order.paid", "payload": {}, **fields}
        return self.call("POST", "/msg", body, headers={"idempotency-key": key})

    def message(self, key=None, **fields):
        return ok(self.send(key, **fields), 202)

    def event_type(self, name, **fields):
        body = {"name": name, "description": "", **fields}
        return ok(self.stack.api.post(ROOT + "/event-type", json=body), 201)
