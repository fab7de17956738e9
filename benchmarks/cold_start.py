"""Each function's import and first piece of real work, beside the least that boto3 allows."""

from statistics import median
from urllib.parse import urlsplit

from benchmarks.rig import LAYER_PYTHON, Rig
from benchmarks.stack import FUNCTIONS, Stack
from benchmarks.worker import BenchmarkFailed, Invocation, Worker
from hookyard.models.times import MINUTE
from hookyard_cli.local.gateway import to_event

_RUNS = 21
_TENANT = "newcomer"


def measure(rig: Rig, stack: Stack) -> dict[str, float]:
    # Otherwise wake's first call would sweep all that the earlier measurements published.
    stack.close_books()
    stack.add_tenant(_TENANT)
    key = stack.create("/v1/keys", role="publisher")["key"]
    runs = [_run(rig, stack, key) for _ in range(_RUNS)]
    if (counted := stack.read(f"/v1/tenants/{_TENANT}/statistics")["totals"]["delivered"]) != _RUNS:
        raise BenchmarkFailed(f"wake counted {counted} of {_RUNS} deliveries")
    ms = {name: 1000 * median(run[name] for run in runs) for name in runs[0]}
    figures = {f"cold_start_ms_{name}": value for name, value in ms.items()}
    return figures | {"cold_start_vs_boto3": max(ms[name] for name in FUNCTIONS) / ms["boto3"]}


def _run(rig: Rig, stack: Stack, key: str) -> dict[str, float]:
    """CPU seconds. api publishes an event, which fanout stores, deliver sends and wake counts."""
    with (
        rig.baseline("bare_boto3", LAYER_PYTHON, stack.environment) as boto3,
        stack.cold("api") as api,
        stack.cold("portal") as portal,
        stack.cold("fanout") as fanout,
        stack.cold("deliver") as deliver,
        stack.cold("wake") as wake,
    ):
        event_id, published = stack.publish(_TENANT, rig.orders(1)[0], key, api)
        passage = stack.carry(_TENANT, [event_id], fanout=fanout, deliver=deliver)
        return {
            "boto3": boto3.import_cpu + boto3.invoke({}).cpu,
            "api": api.import_cpu + published.cpu,
            "portal": portal.import_cpu + _list_of_webhooks(stack, portal).cpu,
            "fanout": fanout.import_cpu + passage.fanout.cpu,
            "deliver": deliver.import_cpu + passage.deliver[0].cpu,
            "wake": wake.import_cpu + wake.invoke({}, skip=10 * MINUTE).cpu,
        }


def _list_of_webhooks(stack: Stack, portal: Worker) -> Invocation:
    """Another worker signs in, so that this one's first call draws a whole page."""
    link = urlsplit(stack.create(f"/v1/tenants/{_TENANT}/portal-links")["url"])
    host, route = ("host", link.netloc), "/portal/{proxy+}"
    entered = stack.warm("portal").invoke(to_event("GET", link.path, link.query, [host], b"", route)).result
    cookies = [("cookie", cookie.partition(";")[0]) for cookie in entered["cookies"]]
    page = portal.invoke(to_event("GET", "/portal/webhooks", "", [host, *cookies], b"", route))
    if page.result["statusCode"] != 200:
        raise BenchmarkFailed(f"the portal answered {page.result['statusCode']}")
    return page
