from harness.public_recordings import CLOSED, chicago, routers, water


def test_the_closed_stations_of_chicago(datasets):
    outcome = chicago(datasets)
    assert set(outcome.first(outcome.incidents[0]).nodes) >= CLOSED
    assert len(outcome.findings) <= 4


def test_every_attack_on_the_water_network(datasets):
    outcome = water(datasets)
    assert len(outcome.incidents) == 7
    assert all(map(outcome.first, outcome.incidents))
    assert len(outcome.others) <= 1


def test_every_router_reset_after_the_warmup(datasets):
    outcome = routers(datasets)
    assert len(outcome.incidents) == 4
    assert all(episode.node in outcome.first(episode).nodes for episode in outcome.incidents)
