"""The report as a browser shows it."""

from dataclasses import replace

import networkx as nx
import pytest
from playwright.sync_api import expect

from harness.browser import HOSTILE, Tab, chromium
from ockg.pipeline.core.backtest import Backtest, KnownIncident, count_alarms
from ockg.pipeline.views.notebook import framed
from tests.pipeline.views.report.made_up import Run, named

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    """Opens a run's report. Afterwards, it must have asked for nothing and logged nothing."""
    path, tabs = tmp_path / "report.html", []

    def show(run, prepare=lambda report: None, **options):
        prepare(report := run.report())
        report.write(path)
        tabs.append(Tab(browser, path.as_uri(), **options))
        return tabs[-1]

    yield show
    for tab in tabs:
        tab.page.close()
        assert tab.complaints == []
        assert set(tab.requests) == {path.as_uri()}


def test_it_opens_on_the_strongest_change_and_follows_the_user(show):
    tab = show(Run())
    page = tab.page
    expect(page.locator("#incident-headline")).to_have_text(
        "#1: 2 of 12 nodes changed at 2024-03-01 01:20 UTC"
    )
    assert tab.lit_nodes() == ["n2", "n3"]
    assert tab.plot("#timeline", "plot.data.at(-1).x.at(-1)").startswith("2024-03-01 01:23:00")
    expect(page.locator("#signals .moved").first).to_have_text("▲rose from 0 to 5")
    expect(page.locator("#signals .main-svg .js-line")).to_have_count(2)
    expect(page.locator("#notices")).to_contain_text("n0 has gone silent.")
    expect(page.locator("#settings dt").first).to_have_text("window = 10")

    page.locator("#incidents tbody tr").last.click()
    expect(page.locator("#incident-headline")).to_have_text(
        "#2: n9 changed at 2024-03-01 02:30 UTC"
    )
    assert tab.lit_nodes() == ["n9"]
    expect(page.locator("#signals h4")).to_have_text(["n9"])
    assert page.url.endswith("#alarm=alarm-150")

    tab.click_point("#network .trace:last-child .point")
    expect(page.locator("#signals .card")).to_be_focused()
    tab.click_point("#timeline .trace:last-child .point")
    expect(page.locator("#signals h4")).to_have_text(["n2", "n3"])

    whole = tab.time_range()
    start, end = tab.drag_to_zoom()
    assert whole[0] < start < "2024-03-01 01:45" < end < whole[1]
    page.locator("#zoom-out").click()
    assert tab.time_range() == whole
    page.locator("#rows").select_option("changed")
    expect(page.locator("#timeline .y2tick")).to_have_text(["n2", "n3"])


@pytest.mark.parametrize(
    ("outcome", "answer", "remark"),
    [
        ("recovered", "Yes, it recovered. The readings were back", None),
        ("new_normal", "01:40, after 20 minutes. ▲n3 stayed furthest above", "became normal"),
        (None, "No. It was still open when the recording ended", "the incident is still open"),
    ],
)
def test_it_says_whether_it_is_over_and_that_a_low_score_does_not(show, outcome, answer, remark):
    page = show(Run(changes={80: [2, 3]}, outcomes={80: outcome})).page
    expect(page.locator("#account dd").last).to_contain_text(answer)
    expect(page.locator("#timeline .annotation", has_text="warm-")).to_be_visible()
    remarks = page.locator("#timeline .annotation", has_text="a low score is no recovery")
    expect(remarks).to_contain_text([remark]) if remark else expect(remarks).to_have_count(0)


def test_nodes_go_by_their_labels_and_are_marked_by_the_way_they_moved(show):
    run = Run(changes={80: [2, 3, 4, 5]})
    nx.set_node_attributes(run.graph, {"n2": "Main pump", "n3": "=Tank, east"}, "label")
    found = run.localization(80)
    rose, fell, odd, bystander = found.nodes
    [shift] = rose.features
    steady = (replace(shift, moved=(), level_after=0),)
    nodes = (
        rose,
        replace(fell, features=(replace(shift, level_after=-2),)),
        replace(odd, features=steady, reason="relation"),
        replace(bystander, features=steady, reason="neighbours"),
    )
    run.localization = lambda _: replace(found, nodes=nodes)
    tab = show(run, prepare=lambda report: report.add_events([run.spread(80, "n6")]))
    page = tab.page
    expect(page.locator("#legend > span")).to_have_text(
        [
            "▲1 rose",
            "▼1 fell",
            "✚1 broke ranks",
            "○1 named for its neighbours' sake",
            "●1 joined later",
        ]
    )
    assert len(set(tab.plot("#network", "plot.data.at(-1).marker.color"))) == 5
    expect(page.locator("#network .annotation")).to_contain_text(["Main pump", "=Tank, east"])
    expect(page.locator("#signals .card").nth(2)).to_contain_text("no longer moves with its")
    expect(page.locator("#account")).to_contain_text("It spread to n6 at 2024-03-01 01:32.")

    rows = tab.download("#save-nodes")
    assert [(row["node"], row["label"], row["move"]) for row in rows[:2]] == [
        ("n2", "Main pump", "up"),
        ("n3", "'=Tank, east", "down"),
    ]
    [incident] = tab.download("#save-incidents")
    assert (incident["began"], incident["status"]) == ("2024-03-01T01:20:00Z", "recovered")


def test_the_back_test(show):
    run, spans = Run(), [(78, 90), (120, 122)]
    known = [
        KnownIncident(HOSTILE[i], a, b, run.ts(a), run.ts(b)) for i, (a, b) in enumerate(spans)
    ]
    own, eager = (count_alarms(steps, spans, 10) for steps in ([83, 153], [40, 80, 121, 150]))
    backtest = Backtest(known, 170, 10_000, own, {100: eager})
    tab = show(run, prepare=lambda report: setattr(report, "backtest", backtest))
    page = tab.page
    expect(page.locator("#tested")).to_contain_text("1 of your 2 known incidents")
    expect(page.locator("#account")).to_contain_text("by your labels began 2 minutes earlier.")
    expect(page.locator("#incidents td:last-child")).to_have_text([HOSTILE[0], "false alarm"])
    expect(page.locator("#known td:last-child")).to_have_text(
        ["Found5 minutes late, by #1", "Missed"]
    )
    assert tab.plot("#timeline", "plot.layout.shapes[2].path").startswith("M2024-03-01_01:17:30")
    assert tab.plot("#tradeoff", "[plot.data[0].text, plot.data[0].y]") == [
        ["100", "10K (this run)"],
        [2, 1],
    ]
    assert [row["false"] for row in tab.download("#save-rates")] == ["2", "1"]
    assert [row["found"] for row in tab.download("#save-known")] == ["true", "false"]
    page.locator("#known tbody tr").last.click()
    start, end = tab.time_range()
    assert "2024-03-01 01:25" < start < "2024-03-01 02:00" < end < "2024-03-01 02:40"


def test_it_works_inside_a_notebooks_frame(browser, tmp_path):
    path = tmp_path / "notebook.html"
    path.write_text(f"<meta charset=utf-8>{framed(Run().report().page())}", "utf-8")
    tab = Tab(browser, path.as_uri())
    frame = tab.page.frame_locator("iframe")
    frame.locator("#incidents tbody tr").last.click()
    expect(frame.locator("#signals h4")).to_have_text(["n9"])
    expect(frame.locator("#signals .js-line")).to_have_count(1)
    assert tab.complaints == []
    tab.page.close()


def test_names_stay_text(show):
    script = HOSTILE[0]
    graph = nx.path_graph([*HOSTILE, "bell\a"])
    changes = {80: list(range(len(graph))), 150: [1, 4]}
    tab = show(Run(graph, changes=changes, name=HOSTILE[1] + script, features=tuple(HOSTILE[:2])))
    page = tab.page
    expect(page.locator("h1")).to_have_text(HOSTILE[1] + script)
    expect(page).to_have_title(f"{HOSTILE[1]}{script} · ockg")
    page.locator("#more").click()
    expect(page.locator("#signals h4")).to_have_text([*HOSTILE, r"bell\x07"])
    expect(page.locator(".feature b").nth(1)).to_have_text(script)
    expect(page.locator("#notices")).to_contain_text(script)
    short = {name for name in HOSTILE if len(name) <= 16}
    assert short <= set(page.locator("#timeline .y2tick").all_text_contents())
    for row, name in enumerate(HOSTILE):
        expect(tab.hover(page.locator("#network .point").nth(row))).to_have_text([f"{name}rose"])
        cell = tab.hover(page.locator("#timeline .hm image"), (row + 0.5) / len(graph))
        expect(cell).to_contain_text([f"{name}2024"])
    page.locator("#incidents tbody tr").last.click()
    expect(page.locator("#network .annotation")).to_contain_text([HOSTILE[1], HOSTILE[4]])
    assert page.locator("script").count() == 3
    assert page.locator("img, a").count() == 0


def test_a_calm_run_and_the_policy_against_other_scripts(show):
    tab = show(Run(changes={}))
    expect(tab.page.locator("#story")).to_contain_text("It came closest with 1.5 against 4.")
    tab.page.evaluate(
        "document.body.append(Object.assign(document.createElement('script'), {text: 'ran = 1'}))"
    )
    assert tab.page.evaluate("typeof ran") == "undefined"
    assert "Content Security Policy" in tab.complaints.pop()


@pytest.mark.parametrize(
    ("run", "headline", "plots"),
    [
        (Run(steps=0), "Nothing was scored", 1),
        (Run(steps=31), "No change found", 2),
        (Run(steps=85), "Alarm at 2024-03-01 01:23 UTC", 3),
        (Run(changes={80: []}), "Something changed at 2024-03-01 01:20 UTC", 2),
        (Run(named(nx.empty_graph(1)), changes={80: [0]}, start=0), "n0 changed at snapshot 80", 2),
        (
            Run(missing=1.0, changes={80: [2, 3]}),
            "2 of 12 nodes changed at 2024-03-01 01:20 UTC",
            4,
        ),
    ],
    ids=["empty", "one score", "not localized", "no nodes", "one untimed node", "missing"],
)
def test_unusual_runs(show, run, headline, plots):
    tab = show(run)
    expect(tab.page.locator("h2:visible")).to_have_text(headline)
    expect(tab.page.locator(".js-plotly-plot")).to_have_count(plots)
    for word in ("NaN", "undefined", "null", "Infinity", "1970"):
        assert word not in tab.page.locator("body").inner_text()


def test_hundreds_of_alarms_and_nodes_on_a_narrow_screen(show):
    changes = {step: [step % 600] for step in range(40, 6_000, 25)} | {3_015: [590, 599]}
    run = Run(named(nx.path_graph(600)), 6_000, changes)
    tab = show(run, width=360, color_scheme="dark")
    expect(tab.page.locator("#incidents tbody tr")).to_have_count(len(changes))
    expect(tab.page.locator("#list")).to_be_in_viewport()
    expect(tab.page.locator("#incident")).to_be_hidden()
    tab.page.get_by_role("button", name="Nodes", exact=True).click()
    tab.page.locator("#incidents tbody tr").first.click()
    assert tab.lit_nodes() == ["n590", "n599"]
    assert [time[:13] for time in tab.time_range()] == ["2024-03-03 01", "2024-03-03 03"]
    tab.page.locator("#zoom-out").click()
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= 360
    rows, columns = tab.plot("#timeline", "[plot.data[0].z.length, plot.data[0].z[0].length]")
    assert max(rows, columns) < 250
    peak = max(verdict.score or 0 for _, verdict in run)
    line = tab.plot("#timeline", "plot.data[2].y")
    assert (len(line) < 500, max(line)) == (True, pytest.approx(peak))
    strongest = "Math.max(...plot.data[0].z[0]) > 11 && plot.data[0].text[0].join()"
    assert "n599" in tab.plot("#timeline", strongest)
