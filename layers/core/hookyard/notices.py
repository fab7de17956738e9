"""Mail to a webhook's owner."""

from hookyard.models import limits
from hookyard.models.tenants import Tenant
from hookyard.models.times import DAY
from hookyard.store import counters
from hookyard.telemetry import logger
from hookyard.yard import Yard


def mail(yard: Yard, tenant: Tenant, owner: str | None, subject: str, text: str) -> None:
    """A tenant chooses the address and can cause mail at will, and the operator's reputation pays for it."""
    today = int(yard.clock.now() // DAY)
    if counters.count_mail(yard.table, tenant.number, today) > limits.MAILS_A_DAY:
        logger.warning("no mail was sent, because the tenant has had its share for today", subject=subject)
    else:
        yard.mailer.send(owner or tenant.email, subject, text)
