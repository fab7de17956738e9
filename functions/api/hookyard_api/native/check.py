"""The receiver that `hookyard check` delivers to, so that a stack can be proved with no server of the user's.

It answers only to a request that is signed by a webhook of a check's own tenant, and only an operator can
make such a tenant. Everyone else finds nothing here.
"""

from hookyard.history import history
from hookyard.jobs import jobs
from hookyard.models import checks
from hookyard.models.errors import NotFound
from hookyard.models.jobs import Review
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Webhook
from hookyard.store import jobs as stored_jobs
from hookyard.tenants import tenants
from hookyard.transports import signing
from hookyard.web.http import Reply
from hookyard.webhooks import attempts, webhooks
from hookyard_api.native.endpoints import NATIVE
from hookyard_api.surface import NO_KEY, Call


@NATIVE.route("POST", checks.PATH + "/{slug}", roles=NO_KEY)
def receive(call: Call) -> Reply:
    services = call.services
    try:
        tenant, webhook = _signer(call)
    except NotFound:
        raise NotFound("there is nothing at this path") from None
    event = history.event(services, tenant, call.request.headers["webhook-id"])
    if event.type == checks.RETRY:
        made = history.delivery(services, tenant, webhook.id, event).attempt_count
        if made < checks.REFUSALS:
            # Not a 5xx, which would set off the gateway's alarm.
            return Reply.json(409, {"refused": "on purpose, to call for a retry"})
    if event.type == checks.WAKE:
        # A job with nothing to do and no queue message. If it finishes, the scheduled wake is running.
        job = jobs.new(services, tenant, Review(webhook=webhook.id, statuses=("retrying",)))
        services.table.write(stored_jobs.put(job)[0])
        return Reply.json(200, {"verified": True, "job": job.id})
    return Reply.json(200, {"verified": True})


def _signer(call: Call) -> tuple[Tenant, Webhook]:
    services, request, slug = call.services, call.request, call.params["slug"]
    if not slug.startswith(checks.TENANT_PREFIX):
        raise NotFound("not a check's tenant")
    tenant = tenants.get(services, slug)
    for webhook in webhooks.of_tenant(services, tenant):
        secret = attempts.secrets_of(services, webhook).current.secret
        if signing.verify(secret, request.headers, request.body, services.clock.now()) is None:
            return tenant, webhook
    raise NotFound("no signature matches")
