from harness.public_recordings import CLOSED, CLOSURE, chicago, routers, water


def test_the_closed_stations_of_chicago(datasets):
    outcome = chicago(datasets)
    first = outcome.first(outcome.incidents[0])
    assert set(first.nodes) >= CLOSED
    assert (first.ts - CLOSURE).days <= 2
    assert len(outcome.findings) <= 3


def test_every_attack_on_the_water_network(datasets):
    outcome = water(datasets)
    assert len(outcome.incidents) == 7
    assert all(map(outcome.first, outcome.incidents))
    assert len(outcome.others) <= 1


def test_every_router_reset_after_the_warmup(datasets):
    outcome = routers(datasets)
    assert len(outcome.incidents) == 4
    ranks = [outcome.first(episode).nodes.index(episode.node) for episode in outcome.incidents]
    assert ranks.count(0) >= 3
