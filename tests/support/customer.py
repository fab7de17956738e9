"""One tenant, driven through the native API of a stack on moto or of the local one."""


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json() if response.content else None


def refused(response, status=422):
    """The problem's errors by field, or its detail if it has none."""
    problem = ok(response, status)
    assert response.headers["Content-Type"] == "application/problem+json"
    assert problem["status"] == status
    return (
        {error["field"]: error["message"] for error in problem["errors"]}
        if status == 422
        else problem["detail"]
    )


class Customer:
    def __init__(self, stack, slug, **fields):
        self.stack, self.slug, self.path = stack, slug, f"/v1/tenants/{slug}"
        self.tenant = ok(stack.api.post("/v1/tenants", json={"id": slug, **fields}), 201)

    def get(self, path, **query):
        return ok(self.stack.api.get(self.path + path, params=query))

    def post(self, path, body=None, **options):
        """The raw response."""
        return self.stack.api.post(self.path + path, json=body, **options)

    def all(self, path, **query):
        page = self.get(path, **query)
        return page["data"] + (
            self.all(path, **query | {"cursor": page["next_cursor"]}) if page["next_cursor"] else []
        )

    def key(self, role="admin", **fields):
        return ok(self.post("/keys", {"role": role, **fields}), 201)

    def webhook(self, target, events=("*",), **fields):
        """`target` is a receiver or a URL."""
        url = target if isinstance(target, str) else target.url()
        return ok(self.post("/webhooks", {"url": url, "events": list(events), **fields}), 201)

    def read(self, webhook):
        return self.get(f"/webhooks/{webhook['id']}")

    def change(self, webhook, **fields):
        return ok(self.stack.api.patch(f"{self.path}/webhooks/{webhook['id']}", json=fields))

    def delete(self, webhook):
        ok(self.stack.api.delete(f"{self.path}/webhooks/{webhook['id']}"), 204)

    def publish(self, kind="order.paid", data=None, **fields):
        """Returns the event's id."""
        return ok(self.post("/events", {"type": kind, "data": {} if data is None else data, **fields}), 202)[
            "id"
        ]

    def publish_text(self, data, kind="order.paid"):
        """`data` is JSON text, and is sent as it is."""
        body = f'{{"type":"{kind}","data":{data}}}'.encode()
        return ok(self.post("/events", data=body), 202)["id"]

    def publish_many(self, count, kind="order.paid"):
        events = [{"type": kind, "data": {"n": n}} for n in range(count)]
        batches = [events[start : start + 100] for start in range(0, count, 100)]
        return [
            r["id"]
            for batch in batches
            for r in ok(self.post("/events/batch", {"events": batch}), 202)["data"]
        ]

    def delivery(self, webhook, event_id):
        return self.get(f"/webhooks/{webhook['id']}/deliveries/{event_id}")

    def deliveries(self, webhook, **query):
        return self.all(f"/webhooks/{webhook['id']}/deliveries", **query)
