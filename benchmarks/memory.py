"""The peak memory of fanout and deliver, with the largest batches that Lambda can hand them."""

from benchmarks import functions, payloads
from benchmarks.rig import RUNS, Rig
from benchmarks.stack import Stack
from hookyard.models import limits
from hookyard.pipeline import allowance

_LAMBDA_PAYLOAD = 6 * 1024 * 1024
_ENVELOPE = 2048  # What the bus and the queue wrap round an event.
_DELAY_MS = 1000  # So that all of a batch's requests are in memory at once.
_NEARLY_A_MIB = {"body": ["{{data.file}}"] * 3 + ["{{truncate(data.file, `250000`)}}"]}


def measure(rig: Rig, stack: Stack) -> dict[str, float]:
    figures: dict[str, float] = {}
    shares = []
    for windowed, suffix in ((True, ""), (False, "_unwindowed")):
        fanout, deliver = _peaks(rig, stack, windowed)
        figures |= {f"peak_rss_mb{suffix}": deliver, f"peak_rss_mb_fanout{suffix}": fanout}
        shares.append(deliver / functions.memory("deliver", windowed=windowed))
        shares.append(fanout / functions.memory("fanout", windowed=windowed))
    return figures | {"peak_rss_share": max(shares)}


def _peaks(rig: Rig, stack: Stack, windowed: bool) -> tuple[float, float]:
    size = functions.batch_size("deliver", windowed=windowed)
    fitting = min(size, _LAMBDA_PAYLOAD // (limits.DATA_BYTES + _ENVELOPE))
    with stack.cold("fanout") as fanout, stack.cold("deliver") as deliver:
        for run in range(RUNS):
            # New tenants each time, since a batch this large can make its receiver count as slow.
            ids = _largest_batch(rig, stack, f"bulky-{size}-{run}", size)
            for start in range(0, size, fitting):
                stack.poll("IngestQueue", fanout, min(fitting, size - start))
            stack.poll("DeliveryQueue", deliver, size)
            rig.receiver.expect(ids)
        return fanout.peak_rss_mb, deliver.peak_rss_mb


def _largest_batch(rig: Rig, stack: Stack, name: str, size: int) -> list[str]:
    """The largest events, of which as many as a batch allows are transformed into the largest bodies."""
    ids = []
    for start in range(0, size, allowance.LARGE_BODIES_OF_A_TENANT):
        slug, transform = f"{name}-{start}", _NEARLY_A_MIB if start < allowance.LARGE_BODIES else None
        stack.add_tenant(slug, delay_ms=_DELAY_MS, transform=transform)
        count = min(allowance.LARGE_BODIES_OF_A_TENANT, size - start)
        ids += stack.put_on_bus(
            slug, [payloads.attachment(rig.random, limits.DATA_BYTES) for _ in range(count)]
        )
    return ids
