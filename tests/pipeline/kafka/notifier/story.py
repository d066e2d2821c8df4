"""Made-up incidents, and a configuration to hear of them."""

from datetime import UTC, datetime

from ockg.pipeline.config import Config
from ockg.topics import Alarm, ChangedNode, FeatureChange, Localization, Notice

HOUR, DAY = 3600, 86_400


def incident(name, at, graph="plant"):
    """Its alarm, localization, spreading and end, a second apart from the time `at`."""

    def heading(suffix, step):
        ts = datetime.fromtimestamp(at + step, UTC)
        return {"id": name + suffix, "graph": graph, "step": step, "ts": ts}

    def changed(node, after):
        flow = FeatureChange("flow", ("level",), 3.0, after, 1.0, 1.0)
        return ChangedNode(node, 9.0, 2.0, (flow,), "level")

    alarm = Alarm(**heading("", 0), score=7.1, threshold=4.0, nodes=("valve",))
    found = Localization(
        **heading("-found", 1),
        alarm_id=name,
        change_step=0,
        change_ts=alarm.ts,
        nodes=(changed("valve", 9.5), changed("pump", 0.5)),
        regions=(("valve", "pump"),),
        origins=("pump", "valve"),
    )
    spread = Notice(
        **heading("-spread", 2), kind="spreading", message="More.", nodes=("tank",), alarm_id=name
    )
    end = Notice(
        **heading("-end", 3),
        kind="resolved",
        message="It is over.",
        nodes=(),
        alarm_id=name,
        outcome="recovered",
    )
    return alarm, found, spread, end


def configured(interval="1s", **notify):
    graph = {"graph": "edges.csv", "interval": interval, "window": 10}
    notify = notify or {"webhook": "http://127.0.0.1/"}
    return Config(notify=notify, graphs={"plant": graph})
