"""What the portal says is undelivered, against a recount of every item in the table."""

import re
import time
from collections import Counter, defaultdict

from hookyard.store import deliveries, events
from tests.support.portal import in_console

_ON_THE_PAGE = {"waiting": r"deliver\w+ (is|are) waiting", "lost": r"deliver\w+ can be recovered"}
_IN_THE_LIST = {"waiting": "waiting", "lost": "to recover"}


def audit_backlogs(rig, slug, *, lists_too):
    """A webhook's page is right at any moment. Its tenant's list relies on the statistics, which lag."""
    operator, root = in_console(rig), f"/portal/operator/tenants/{slug}/webhooks"
    living = [webhook for number in rig.hooks_of(slug) if (webhook := rig.latest(number))]
    recount = _recount(rig, {webhook.id: webhook for webhook in living}, rig.latest(slug).number)
    for webhook in living:
        page, counted = operator.open(f"{root}/{webhook.id}"), recount[webhook.id]
        assert page.status == 200
        if banners := page.all(id="backlog"):
            _compare(banners[0].text, _ON_THE_PAGE, counted, page.address)
        else:  # It is silent about a few that are on their way.
            assert counted["waiting"] < 10, f"{page.address} hides {counted}."
            assert not counted["lost"], f"{page.address} hides {counted}."
        estimate = operator.open(f"{root}/{webhook.id}/recover").one(id="estimate").text
        numbers = re.findall(r"([\d,]+) (?:deliver|other)", estimate)
        told = sum(int(number.replace(",", "")) for number in numbers)
        assert told == counted.total(), f"Recover says {estimate!r}, and the table has {counted}."
        rig.figures["backlogs recounted"] += bool(counted)
    if lists_too:
        cells = operator.open(root).all("td", **{"class": "corner"})
        for webhook, cell in zip(living, cells, strict=True):
            _compare(cell.text, _IN_THE_LIST, recount[webhook.id], f"{root}, at {webhook.id},")


def _compare(text, patterns, counted, where):
    at_least = "At least" in text or "+" in text
    for kind, words in patterns.items():
        found = re.search(rf"([\d,]+)\+? {words}", text)
        shown = int(found[1].replace(",", "")) if found else 0
        right = shown <= counted[kind] if at_least else shown == counted[kind]
        assert right, f"{where} says {text!r}, and the table has {counted}."


def _recount(rig, webhooks, tenant):
    now, items, recount = time.time(), rig.items(), defaultdict(Counter)
    written = [deliveries.read(i) for i in items if re.fullmatch(rf"T{tenant}#W\d+#D#\d", i["pk"]["S"])]
    found = {(each.ref.webhook, each.ref.event): (each.outcome, each.era) for each in written}
    for event in (events.read(item) for item in items if item["pk"]["S"].startswith(f"T{tenant}#E#")):
        assert now < event.deadline, "This recount knows nothing of expiry."
        for webhook_id, era in event.webhooks.items():
            found.setdefault((webhook_id, event.id), ("waiting", era))
        for webhook_id in event.missed:
            found.setdefault((webhook_id, event.id), ("missed", 0))
    for (webhook_id, _), (outcome, era) in found.items():
        if webhook_id in webhooks and outcome not in ("delivered", "skipped"):
            # What waited when its webhook was disabled is as good as cancelled.
            waits = outcome == "waiting" and era >= webhooks[webhook_id].era
            recount[webhook_id]["waiting" if waits else "lost"] += 1
    return recount
