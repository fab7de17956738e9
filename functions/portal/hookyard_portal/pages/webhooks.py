"""The list of webhooks."""

from hookyard import webhooks
from hookyard.web import Reply
from hookyard_portal.visit import Visit


def listing(visit: Visit) -> Reply:
    return visit.page("webhooks.html", webhooks=webhooks.of_tenant(visit.yard, visit.tenant))
