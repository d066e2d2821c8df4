"""What each release stored and offered still works."""

import json
import tomllib
import zipfile
from pathlib import Path

import jsonschema
import pytest

from ockg import topics
from ockg.detector import Detector
from ockg.pipeline.config import load_config
from ockg.topics import schemas
from tests.release.moments import FIRST_NODES, GRAPH, LATER_CHANGE, LATER_NODES, MOMENTS
from tests.release.surface import surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


def opened(release, name):
    with zipfile.ZipFile(release / "detectors.zip") as archive:
        return Detector.load(archive.read(name), GRAPH)


def go_on(detector, name):
    return [detector.update(x) for x in MOMENTS[name].stream()[detector.steps :]]


def holds(now, written):
    """Whether `now` has all that was written. Objects may have gained fields."""
    if isinstance(written, dict):
        return all(key in now and holds(now[key], value) for key, value in written.items())
    if isinstance(written, list):
        return len(now) == len(written) and all(map(holds, now, written))
    return now == written


def test_the_first_release_is_kept():
    assert RELEASES[0].name == "0.1.0"


@pytest.mark.parametrize("name", MOMENTS)
def test_a_saved_detector_goes_on_to_catch_a_later_change(release, name):
    detector = opened(release, name)
    results = go_on(detector, name)
    watched = [result for result in results if result.step >= detector.settings.warmup_steps]
    assert all(result.score is not None for result in watched)
    alarms = [result.alarm.step for result in watched if result.alarm]
    assert len([step for step in alarms if step < LATER_CHANGE]) <= 1
    [caught] = [step for step in alarms if step >= LATER_CHANGE]
    late = [result.localization for result in watched if result.step >= caught]
    [found] = filter(None, [*late, detector.finish()])
    assert found.alarm_step == caught
    # A baseline on neighbours shows a change as strongly at the node beside it.
    assert {changed.node for changed in found.nodes[: 1 + (name == "neighbours")]} & LATER_NODES


@pytest.mark.parametrize("name", ["alarmed", "paper_alarmed"])
def test_a_waiting_alarm_gets_its_localization(release, name):
    detector = opened(release, name)
    alarm_step, results = detector.steps - 1, go_on(detector, name)[:60]
    [found] = [result.localization for result in results if result.localization]
    assert found.alarm_step == alarm_step
    assert {changed.node for changed in found.nodes[:2]} == FIRST_NODES
    assert not any(result.alarm for result in results)


@pytest.mark.parametrize("name", ["localized", "paper_localized"])
def test_a_localized_change_is_not_announced_again(release, name):
    results = go_on(opened(release, name), name)[:60]
    assert not any(result.alarm or result.localization for result in results)


@pytest.mark.parametrize("name", MOMENTS)
def test_an_opened_detector_saves_and_opens_again(release, name):
    detector = opened(release, name)
    again = Detector.load(detector.save(), GRAPH)
    assert [r.score for r in go_on(detector, name)] == [r.score for r in go_on(again, name)]


def test_every_event_decodes_whole_and_fits_its_schema(release):
    kinds = set()
    for line in (release / "events.jsonl").read_bytes().splitlines():
        written, event = json.loads(line), topics.decode(line)
        assert holds(json.loads(topics.encode(event)), written)
        kinds.add(kind := type(event).__name__.lower())
        jsonschema.validate(written, schemas.json_schema(kind))
    assert kinds >= {"alarm", "localization", "score", "notice", "snapshot", "reject"}


def test_a_configuration_with_every_key_keeps_its_meaning(release):
    written = tomllib.loads((release / "ockg.toml").read_text())
    config = load_config(release / "ockg.toml", overrides=False)
    pipes = config.graphs["pipes"]
    assert (config.kafka.prefix, config.kafka.partitions) == ("plant", 4)
    assert (config.worker.checkpoint_every, config.worker.checkpoint_steps) == (30_000_000, 500)
    assert (pipes.interval, pipes.grace) == (5_000_000, 60_000_000)
    assert (pipes.node_field, pipes.time_field, pipes.value_field) == ("sensor", "time", "data")
    assert tuple(pipes.features) == ("flow", "level")
    settings = {k: v for k, v in written["graphs"]["pipes"].items() if hasattr(pipes.settings, k)}
    assert len(settings) >= 18
    assert {key: getattr(pipes.settings, key) for key in settings} == settings


def test_no_public_name_is_gone(release):
    assert set((release / "surface.txt").read_text().splitlines()) - surface() == set()
