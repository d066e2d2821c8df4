// The score over time, above a heat map of every node's score.

// Shares of the plot's height.
const HEAT_TOP = 0.57;
const SCORE_BOTTOM = 0.62;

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
    if (view !== this.view) this.heatMap = view.timeline && new HeatMap(view, clock);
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
    const rows = this.heatMap.rows(alarm, byId("rows").value === "changed");
    const scale = this.scoreScale();
    const heat = this.heatMap.trace(rows, range, this.pixel(range));
    const isNarrow = this.element.clientWidth < 480;
    const ticks = this.heatMap.rowTicks(rows, alarm, isNarrow ? 10 : 16);
    draw(this.element, [heat, ...this.scoreTraces(scale.floor, range)], {
      margin: { l: 44, r: 8, t: 18, b: 42 },
      xaxis: timeAxis(clock, { anchor: "y2", range: range.map((position) => clock.x(position)) }),
      yaxis: axis({ domain: [SCORE_BOTTOM, 1], fixedrange: true, ...scale.axis }),
      yaxis2: axis({
        domain: [0, HEAT_TOP], range: [rows.length - 0.5, -0.5], fixedrange: true,
        showgrid: false, ticks: "", automargin: true, ...ticks,
      }),
      shapes: [this.heatBackdrop(), ...(alarm ? this.marks(alarm) : [])],
      annotations: this.labels(scale, range),
    }, this.events);

    const notes = ["Above, the score and its alarms. Below, each node's score."];
    if (heat.z.some((row) => row.includes(null))) notes.push("Grey is no score.");
    if (points.width > 1) notes.push(`A point is the peak of ${whole(points.width)} snapshots.`);
    const pooled = [rows[0].length > 1 && count(rows[0].length, "node"), heat.meta > 1 && count(heat.meta, "snapshot")];
    if (pooled.some(Boolean)) notes.push(`A cell is the peak of ${pooled.filter(Boolean).join(" and ")}.`);
    say("timeline-note", `${notes.join(" ")} ${ZOOM_HINT}`);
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

  pixel(range) {
    return (range[1] - range[0]) / Math.max(this.element.clientWidth - 140, 100);
  }

  /** The points worth drawing: each pixel's lowest and highest, and the next one on each side. */
  extremes(range) {
    const { points } = this.view.timeline;
    const positions = this.clock.positions(points);
    const width = this.pixel(range);
    const pixels = new Map();
    positions.forEach((position, i) => {
      if (positions[i + 1] < range[0] || positions[i - 1] > range[1]) return;
      const pixel = Math.floor((position - range[0]) / width);
      const [low, high] = pixels.get(pixel) ?? [i, i];
      pixels.set(pixel, [points.score[i] < points.score[low] ? i : low, points.score[i] > points.score[high] ? i : high]);
    });
    return [...new Set([...pixels.values()].flat())].sort((a, b) => a - b);
  }

  scoreTraces(floor, range) {
    const { clock, view } = this;
    const { points } = view.timeline;
    const line = { x: [], y: [], customdata: [] };
    const bar = { x: [], y: [] };
    const positions = clock.positions(points);
    const drawn = this.extremes(range);
    const gap = Math.max(10 * points.width * clock.tick, 3 * this.pixel(range));
    drawn.forEach((i, place) => {
      const position = positions[i];
      const x = clock.x(position);
      if (place && position - positions[drawn[place - 1]] > gap) {
        for (const values of Object.values(line)) values.push(null);
      }
      line.x.push(x);
      line.y.push(Math.max(points.score[i], floor));
      line.customdata.push([clock.label(position), points.score[i], points.threshold[i]]);
      const threshold = points.threshold[i];
      if (threshold !== points.threshold[drawn[place - 1]] || threshold !== points.threshold[drawn[place + 1]]) {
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

  /** It shows through where there is no score. */
  heatBackdrop() {
    const box = { type: "rect", xref: "paper", x0: 0, x1: 1, yref: "paper", y0: 0, y1: HEAT_TOP };
    return { ...box, layer: "below", fillcolor: colour("edge"), line: { width: 0 } };
  }

  labels(scale, range) {
    const { alarm, clock } = this;
    const threshold = this.view.timeline.points.threshold[0];
    const y = scale.axis.type === "log" ? Math.log10(threshold) : threshold;
    const labels = [{ text: "threshold", xref: "paper", x: 0, xanchor: "left", y, yanchor: "bottom" }];
    const position = alarm && this.span(alarm)[0];
    if (alarm && position >= range[0] && position <= range[1]) {
      const text = alarm.change ? "change" : "alarm";
      labels.push({ text, x: clock.x(position), yref: "paper", y: 1, yanchor: "bottom", font: { color: colour("change") } });
    }
    return labels.map((label) => ({ ...label, showarrow: false }));
  }

  marks(alarm) {
    const [x0, x1] = this.span(alarm).map((position) => this.clock.x(position));
    const band = { type: "rect", x0, x1, yref: "paper", y0: SCORE_BOTTOM, y1: 1, layer: "below" };
    return [{ ...band, fillcolor: colour("band"), line: { width: 0 } }, changeLine(x0)];
  }
}
