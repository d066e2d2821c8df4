// The score over time, above a heat map of every node's score.

// More rows or columns than pixels would let the browser drop peaks, so they are pooled here.
const HEAT_ROWS = 200;
const LABELLED_ROWS = 20;

class Timeline {
  constructor(onChoose) {
    this.element = byId("timeline");
    /** The positions that the user has zoomed to, or null. */
    this.zoom = null;
    this.events = {
      plotly_click: ({ points }) => points[0].data.meta === "alarms" && onChoose(points[0].customdata),
      plotly_relayout: (change) => this.onZoom(change),
    };
    byId("rows").onchange = () => this.draw();
    byId("zoom-out").onclick = () => this.zoomTo(null);
    byId("zoom-alarm").onclick = () => this.zoomTo(this.around(this.alarm));
  }

  show(view, clock, alarm) {
    if (view !== this.view && view.timeline) {
      const packed = atob(view.timeline.columns.shades);
      this.shades = new Uint8Array(packed.length).map((_, i) => packed.charCodeAt(i));
    }
    Object.assign(this, { view, clock, alarm });
    byId("when").hidden = !view.timeline;
    byId("zoom-alarm").hidden = !alarm || alarm.peak === null;
    byId("rows").hidden = !alarm?.nodes.length;
    if (view.timeline) this.draw();
  }

  /** Move a zoomed plot to an alarm that lies outside it. */
  reveal(alarm) {
    const position = this.clock.position(alarm);
    if (this.zoom && alarm.peak !== null && (position < this.zoom[0] || position > this.zoom[1])) this.zoom = this.around(alarm);
  }

  around(alarm) {
    const margin = 2 * this.view.window * this.clock.tick;
    const [start, end] = this.span(alarm);
    return [start - margin, end + margin];
  }

  span(alarm) {
    return [alarm.change ?? alarm, alarm.localized ?? alarm].map((moment) => this.clock.position(moment));
  }

  zoomTo(range) {
    this.zoom = range;
    this.draw();
  }

  onZoom(change) {
    if (!Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
    const { xaxis } = this.element.layout;
    const position = (x) => {
      if (!this.clock.timed) return x;
      const [date, time = "00:00"] = x.split(" ");
      return Date.parse(`${date}T${time.padEnd(5, ":00")}Z`) * 1000;
    };
    const range = change["xaxis.autorange"] ? null : xaxis.range.map(position);
    // plotly is still finishing the gesture that it reports here.
    setTimeout(() => this.zoomTo(range));
  }

  draw() {
    const { view, clock, alarm } = this;
    const { points, columns, latest } = view.timeline;
    const everything = [clock.positions(columns)[0], clock.position(latest)];
    const range = this.zoom ?? [everything[0] - clock.tick / 2, everything[1] + clock.tick / 2];
    byId("zoom-out").disabled = !this.zoom;
    const rows = this.rows();
    const scale = this.scoreScale();
    const heat = this.heatTrace(rows, range);
    const isNarrow = this.element.clientWidth < 480;
    const ticks = this.rowTicks(rows, isNarrow ? 10 : 16);
    draw(this.element, [heat, ...this.scoreTraces(scale.floor)], {
      margin: { l: 44, r: 8, t: 6, b: 42 },
      xaxis: timeAxis(clock, { anchor: "y2", range: range.map((position) => clock.x(position)) }),
      yaxis: axis({ domain: [0.62, 1], fixedrange: true, ...scale.axis }),
      yaxis2: axis({
        domain: [0, 0.57], range: [rows.length - 0.5, -0.5], fixedrange: true,
        showgrid: false, ticks: "", automargin: true, ...ticks,
      }),
      shapes: alarm ? this.marks(alarm) : [],
    }, this.events);

    const notes = ["Top: the score, its threshold (dashed) and alarms. Below: each node's score, coloured where it is high."];
    if (points.width > 1) notes.push(`A point is the peak of ${whole(points.width)} snapshots.`);
    if (heat.meta > 1 || rows[0].length > 1) {
      notes.push(`A cell is the peak of ${count(rows[0].length, "node")} over ${count(heat.meta, "snapshot")}.`);
    }
    say("timeline-note", `${notes.join(" ")} Drag to zoom.`);
  }

  /** A log scale when one peak would press the threshold flat against the axis. */
  scoreScale() {
    const { score, threshold } = this.view.timeline.points;
    const [top, bar] = [highest(score), highest(threshold)];
    if (!(bar > 0 && top > 25 * bar)) {
      return { floor: -Infinity, axis: { type: "linear", title: { text: "score" }, rangemode: "tozero", nticks: 5 } };
    }
    const floor = bar / 20;
    const range = [Math.log10(floor) - 0.05, Math.log10(top) + 0.2];
    const dtick = Math.ceil((range[1] - range[0]) / 5);
    return { floor, axis: { type: "log", title: { text: "score (log)" }, range, dtick } };
  }

  scoreTraces(floor) {
    const { clock, view } = this;
    const { points } = view.timeline;
    const line = { x: [], y: [], customdata: [] };
    const bar = { x: [], y: [] };
    const positions = clock.positions(points);
    positions.forEach((position, i) => {
      const x = clock.x(position);
      if (i && position - positions[i - 1] > 10 * points.width * clock.tick) {
        for (const values of Object.values(line)) values.push(null);
      }
      line.x.push(x);
      line.y.push(Math.max(points.score[i], floor));
      line.customdata.push([clock.label(position), points.score[i], points.threshold[i]]);
      const threshold = points.threshold[i];
      if (threshold !== points.threshold[i - 1] || threshold !== points.threshold[i + 1]) {
        bar.x.push(x);
        bar.y.push(threshold);
      }
    });
    const isChosen = (alarm) => alarm === this.alarm;
    const alarms = view.alarms.toSorted((a, b) => isChosen(a) - isChosen(b));
    return [
      { ...bar, mode: "lines", line: { color: colour("muted"), width: 1, dash: "dash" }, hoverinfo: "skip" },
      {
        ...line, mode: positions.length > 1 ? "lines" : "markers", line: { color: colour("score"), width: 1.5 },
        hovertemplate: "%{customdata[0]}<br>score %{customdata[1]:.3~r}, threshold %{customdata[2]:.3~r}<extra></extra>",
      },
      {
        meta: "alarms", mode: "markers", hoverinfo: "text",
        x: alarms.map((alarm) => clock.x(clock.position(alarm))),
        y: alarms.map((alarm) => alarm.score),
        customdata: alarms.map((alarm) => alarm.id),
        hovertext: alarms.map((alarm) => `Alarm, ${clock.name(alarm)}<br>${count(alarm.nodes.length, "node")}`),
        marker: {
          size: alarms.map((alarm) => (isChosen(alarm) ? 12 : alarms.length > 50 ? 5 : 9)),
          color: alarms.map((alarm) => colour(isChosen(alarm) ? "change" : "card")),
          line: { color: colour("change"), width: alarms.length > 50 ? 1 : 2 },
          opacity: 1,
        },
      },
    ];
  }

  marks(alarm) {
    const [x0, x1] = this.span(alarm).map((position) => this.clock.x(position));
    const band = { type: "rect", x0, x1, yref: "paper", y0: 0.62, y1: 1, layer: "below" };
    return [{ ...band, fillcolor: colour("band"), line: { width: 0 } }, changeLine(x0)];
  }

  /** The nodes of each row. The chosen alarm's come first, then those of the others. */
  rows() {
    const { view, alarm } = this;
    const changed = alarm?.nodes ?? [];
    const isAlone = changed.length && byId("rows").value === "changed";
    const others = isAlone ? [] : [...view.alarms.flatMap((each) => each.nodes), ...view.network.names.keys()];
    const order = [...new Set([...changed, ...others])];
    const size = Math.ceil(order.length / HEAT_ROWS);
    return Array.from({ length: Math.ceil(order.length / size) }, (_, i) => order.slice(i * size, (i + 1) * size));
  }

  rowTicks(rows, length) {
    if (rows.length <= LABELLED_ROWS) {
      const ticktext = rows.map(([node]) => plotText(shorten(this.view.network.names[node], length)));
      return { tickvals: [...rows.keys()], ticktext, tickfont: { size: 10 } };
    }
    const text = count(rows.flat().length, "node") + (this.alarm?.nodes.length ? ", changed ones on top" : "");
    return { showticklabels: false, title: { text } };
  }

  /** Runs of stored columns to draw as one, in and next to `range`. A gap in time is an empty run. */
  runs(range) {
    const { clock } = this;
    const { columns, latest } = this.view.timeline;
    const starts = clock.positions(columns);
    const ends = clock.timed ? columns.last_ts : [...starts.slice(1).map((step) => step - 1), latest.step];
    const visible = [...starts.keys()].filter((i) => ends[i] + clock.tick >= range[0] && starts[i] - clock.tick <= range[1]);
    const pixel = (range[1] - range[0]) / Math.max(this.element.clientWidth - 140, 100);
    const runs = [];
    for (const i of visible) {
      const last = runs.at(-1);
      if (last && last.end + clock.tick - last.start < pixel && starts[i] - last.start < 2 * pixel) {
        last.end = ends[i];
        last.columns.push(i);
        continue;
      }
      const gap = last && { start: last.end + Math.max(clock.tick, pixel), columns: [] };
      if (gap && gap.start < starts[i]) runs.push({ ...gap, end: starts[i] - clock.tick });
      runs.push({ start: starts[i], end: ends[i], columns: [i] });
    }
    return runs;
  }

  heatTrace(rows, range) {
    const { clock, shades } = this;
    const { names } = this.view.network;
    const { levels, calm, hot, width } = this.view.timeline.columns;
    const runs = this.runs(range);
    const labels = names.map(plotText);
    const times = runs.map(({ start, end }) => clock.label(start) + (end > start ? ` to ${clock.label(end)}` : ""));
    const [z, text] = [[], []];
    for (const nodes of rows) {
      const [scores, hovers] = [[], []];
      runs.forEach((run, at) => {
        let [peak, strongest] = [0, nodes[0]];
        for (const column of run.columns) {
          for (const node of nodes) {
            const shade = shades[column * names.length + node];
            if (shade > peak) [peak, strongest] = [shade, node];
          }
        }
        scores.push(levels[peak]);
        hovers.push(`<b>${labels[strongest]}</b><br>${times[at]}`);
      });
      z.push(scores);
      text.push(hovers);
    }
    // The peak of many calm scores is higher than any one of them, and should look as calm.
    const pooled = Float64Array.from(z.flat().filter((score) => score !== null)).sort();
    const lift = Math.min(Math.max((pooled[pooled.length >> 1] ?? 0) - calm, 0), (hot - calm) / 2);
    const edges = runs.length ? [...runs.map((run) => run.start), runs.at(-1).end + clock.tick] : [];
    return {
      type: "heatmap", yaxis: "y2", z, text, zmin: calm + lift, zmax: hot + lift, hoverongaps: false,
      meta: width * highest([1, ...runs.map((run) => run.columns.length)]),
      x: edges.map((position) => clock.x(position - clock.tick / 2)),
      colorscale: [0, 0.3, 0.65, 1].map((stop, i) => [stop, colour(`heat-${i}`)]),
      colorbar: { y: 0, yanchor: "bottom", len: 0.57, thickness: 7, xpad: 4, ypad: 0, x: 1, outlinewidth: 0, nticks: 5 },
      hovertemplate: "%{text}<br>score about %{z:.2~r}<extra></extra>",
    };
  }
}
