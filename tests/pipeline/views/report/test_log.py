from dataclasses import replace
from itertools import permutations

from ockg.pipeline.views.report.view import GraphView
from tests.pipeline.views.report.made_up import Run

RUN = Run(outcomes={80: "new_normal"})


def incidents_of(*events):
    view = GraphView(RUN.name, RUN.graph, RUN.settings)
    for event in events:
        view.log.add(event)
    return view.to_json()["alarms"]


def test_an_incidents_events_may_come_in_any_order_and_twice():
    events = RUN.alarm(80), RUN.localization(80), RUN.spread(80, "n3", "n4"), RUN.end(80)
    [incident] = incidents_of(*events)
    assert (incident["status"], incident["end"]["step"]) == ("new_normal", 100)
    assert (incident["nodes"], incident["moves"]) == ([2, 3], ["up", "up"])
    assert [(each["node"], each["step"]) for each in incident["joined"]] == [(4, 92)]
    for order in permutations(events):
        assert incidents_of(*order, *order) == [incident]


def test_the_source_and_its_region_lead():
    run = Run(changes={80: [2, 3, 9]})
    found = replace(run.localization(80), origins=("n9", "n3", "n2"))
    [incident] = incidents_of(run.alarm(80), found)
    assert (incident["nodes"], incident["regions"]) == ([9, 3, 2], [[9], [3, 2]])


def test_an_incident_that_no_worker_will_resolve_is_not_called_open():
    alarm, found = RUN.alarm(80), RUN.localization(80)
    of_first_release = replace(found, origins=())
    assert incidents_of(alarm, found)[0]["status"] == "open"
    [old] = incidents_of(alarm, of_first_release)
    assert (old["status"], old["nodes"]) == ("unknown", [2, 3])
