import asyncio
from pathlib import Path

import pytest
from aiohttp import ClientSession
from prometheus_client.parser import text_string_to_metric_families

from ockg.pipeline.config import WorkerConfig
from ockg.pipeline.endpoints import serve_endpoints
from ockg.pipeline.errors import OckgError
from ockg.pipeline.worker.metrics import Metrics


def serving(metrics=None, unready=lambda: None, **keys):
    worker, registry = WorkerConfig(**keys), (metrics or Metrics()).registry
    return serve_endpoints(worker, registry, unhealthy=lambda: None, unready=unready)


async def get(port, path):
    async with ClientSession() as session, session.get(f"http://127.0.0.1:{port}{path}") as answer:
        return answer.status, await answer.text()


def test_probes_say_what_is_wrong():
    async def scenario():
        problems = ["restoring", None]
        async with serving(unready=lambda: problems.pop(0), http_port=0) as port:
            return [await get(port, path) for path in ("/healthz", "/readyz", "/readyz")]

    assert asyncio.run(scenario()) == [(200, "ok\n"), (503, "restoring\n"), (200, "ok\n")]


def test_a_released_graph_keeps_its_counters_and_loses_its_gauges():
    metrics = Metrics()
    for graph in ("kept", "moved"):
        metrics.adopt(graph)
        metrics.score.labels(graph).set(2.5)
    metrics.alarms.labels("moved").inc()
    metrics.release("moved")

    async def scenario():
        async with serving(metrics, http_port=0) as port:
            return (await get(port, "/metrics"))[1]

    families = text_string_to_metric_families(asyncio.run(scenario()))
    seen = {(s.name, s.labels.get("graph")): s.value for f in families for s in f.samples}
    assert (seen["ockg_alarms_total", "kept"], seen["ockg_alarms_total", "moved"]) == (0, 1)
    assert seen["ockg_score", "kept"] == 2.5
    assert ("ockg_score", "moved") not in seen


def test_two_workers_on_one_machine_clash_only_on_a_port_they_were_given():
    async def scenario():
        async with serving() as first, serving() as second:
            assert first != second
            with pytest.raises(OckgError, match=f":{first}: Address already in use"):
                async with serving(http_port=first):
                    pass

    asyncio.run(scenario())


def test_every_metric_is_in_the_manual():
    page = (Path(__file__).parents[3] / "docs" / "deployment.md").read_text()
    for family in Metrics().registry.collect():
        if family.name.startswith("ockg_"):
            assert f"`{family.name}{'_total' if family.type == 'counter' else ''}`" in page
