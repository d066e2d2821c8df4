// One time axis. From the top: incidents, some nodes' readings, the score, and every node's score.

const TIMELINE_MARGIN = { l: 64, r: 58, t: 20, b: 42 };
const PANEL_GAP = 14;
// A long warm-up is shown only for this share of the time after it.
const LEAD_IN = 0.25;
const SLIVER = 0.1;
const LULLS = { open: "the incident is still open", new_normal: "the change became normal", unknown: "the change may go on" };

class Timeline {
  constructor(onChoose) {
    this.element = byId("timeline");
    /** The positions that the user has zoomed to, or null. */
    this.zoom = null;
    this.events = {
      plotly_click: ({ points }) => points[0].data.meta === "incidents" && onChoose(points[0].customdata),
      plotly_relayout: (change) => this.onZoom(change),
    };
    byId("rows").onchange = () => this.draw();
    byId("zoom-out").onclick = () => this.zoomTo(null);
    byId("zoom-incident").onclick = () => this.zoomTo(this.around(this.span));
  }

  show(view, clock, incident, signals) {
    if (view !== this.view && view.timeline) [this.heatMap, this.lanes] = [new HeatMap(view, clock), new Lanes(view, clock)];
    Object.assign(this, { view, clock, incident, courses: coursesOf(view, clock, incident, signals) });
    byId("when").hidden = !view.timeline;
    byId("zoom-incident").hidden = !incident || incident.peak === null;
    byId("rows").hidden = !incident?.nodes.length || view.network.names.length === 1;
    if (view.timeline) this.draw();
  }

  get span() {
    return spanOf(this.incident, this.view, this.clock);
  }

  /** Zoom to an incident that lies outside the plot, or in a report is too brief to be seen in it. */
  reveal(incident) {
    if (!incident || incident.peak === null) return;
    const [first, last] = this.zoom ?? this.everything;
    const position = this.clock.position(incident);
    const close = this.around(spanOf(incident, this.view, this.clock));
    const isSliver = this.view.run && close[1] - close[0] < SLIVER * (last - first);
    if (isSliver || (this.zoom && (position < first || position > last))) this.zoom = close;
  }

  around([start, end]) {
    const margin = Math.max(this.view.reach * this.clock.tick, (end - start) / 3);
    const [first, last] = this.everything;
    return [Math.max(start - margin, first), Math.min(end + margin, last)];
  }

  /** The part of the warm-up that is shown, or null if the scores begin later than its end. */
  get warmup() {
    const { view, clock } = this;
    const { columns, latest } = view.timeline;
    if (columns.step[0] > view.warmup) return null;
    const end = clock.positions(columns)[0];
    const start = view.run ? clock.position({ step: 0, ts: view.run.ts }) : end - view.warmup * clock.tick;
    return [Math.max(start, end - Math.max(LEAD_IN * (clock.position(latest) - end), clock.tick)), end].map((at) => at - clock.tick / 2);
  }

  get everything() {
    const { clock } = this;
    const { columns, latest } = this.view.timeline;
    return [this.warmup?.[0] ?? clock.positions(columns)[0] - clock.tick / 2, clock.position(latest) + clock.tick / 2];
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

  /** Size the plot for panels of these heights, from the top. Gives the share of each. */
  stack(heights) {
    const total = heights.reduce((sum, height) => sum + height + PANEL_GAP, -PANEL_GAP);
    this.element.style.height = `${total + TIMELINE_MARGIN.t + TIMELINE_MARGIN.b}px`;
    let top = total + PANEL_GAP;
    return heights.map((height) => {
      top -= height + PANEL_GAP;
      return [top / total, (top + height) / total];
    });
  }

  draw() {
    const { view, clock, incident, heatMap, lanes } = this;
    const { points } = view.timeline;
    const range = this.zoom ?? this.everything;
    const pixel = (range[1] - range[0]) / Math.max(this.element.clientWidth - 140, 100);
    byId("zoom-out").disabled = !this.zoom;
    const rows = heatMap.rows(incident, byId("rows").value === "changed");
    const courses = this.courses.map((course, i) => drawnCourse(course, clock, range, `y${i + 4}`));
    const scoreHeight = SCORE_HEIGHT + (courses.length ? 0 : COURSE_HEIGHT);
    const [ofLanes, ...shares] = this.stack([lanes.height, ...courses.map(() => COURSE_HEIGHT), scoreHeight, heatMap.height(rows)]);
    const [ofScore, ofHeat] = shares.slice(-2);
    const scale = scoreScale(points, LULLS[incident?.status] ? 0.27 : 0.07);
    const heat = heatMap.trace(rows, range, pixel, ofHeat[1]);
    const panel = (domain, options) => axis({ domain, fixedrange: true, automargin: true, ...options });
    const traces = [
      heat, ...scoreTraces(view.timeline, clock, scale.floor, range, pixel),
      ...courses.map(({ trace }) => trace), ...lanes.traces(incident, range, pixel), alarmTrace(view, clock, incident),
    ];
    const labels = [...courses.map(({ label }) => label), ...this.labels(scale, range, pixel, ofScore)];
    draw(this.element, traces, {
      margin: TIMELINE_MARGIN,
      barmode: "overlay",
      xaxis: timeAxis(clock, { anchor: "y2", range: range.map((position) => clock.x(position)) }),
      yaxis: panel(ofScore, scale.axis),
      yaxis2: panel(ofHeat, { range: [rows.length - 0.5, -0.5], showgrid: false, ticks: "", ...heatMap.rowTicks(rows, this.element.clientWidth < 480 ? 10 : 18) }),
      yaxis3: panel(ofLanes, lanes.axis),
      ...Object.fromEntries(courses.map((course, i) => [`yaxis${i + 4}`, panel(shares[i], course.axis)])),
      shapes: this.shapes(pixel, ofHeat[1], ofLanes[0]),
      annotations: labels.map((label) => ({ ...label, showarrow: false })),
    }, this.events);

    const notes = [`${courses.length ? "Under the incidents, the readings of a few of this one's nodes; a band is their range. " : ""}A circle on the score is an alarm.`];
    if (rows.flat().length > 1) notes.push(`At the bottom, a row for each node${view.alarms.length ? ", changed ones on top" : ""}: the stronger the colour, the more unusual.`);
    if (view.backtest) notes.push("Known incidents are shaded, and hollow if missed.");
    if (heat.z.some((row) => row.includes(null))) notes.push("Grey is no score.");
    const pooled = [rows[0].length > 1 && count(rows[0].length, "node"), heat.meta > 1 && count(heat.meta, "snapshot")];
    if (pooled.some(Boolean)) notes.push(`A cell is the peak of ${pooled.filter(Boolean).join(" and ")}.`);
    say("timeline-note", `${notes.join(" ")} ${ZOOM_HINT}`);
  }

  /** The heat map ends at the height `heat`, and the lanes begin at `lanes`. */
  shapes(pixel, heat, lanes) {
    const { clock, incident, warmup } = this;
    // One path holds any number of bands. In a path, a date is written with "_".
    const x = (position) => String(clock.x(position)).replace(" ", "_");
    const bands = (spans, [y0, y1], tone, opacity) => ({
      type: "path", yref: "paper", layer: "below", fillcolor: colour(tone), opacity, line: { width: 0 }, visible: spans.length > 0,
      path: spans.map(([start, end]) => `M${x(start)},${y0}V${y1}H${x(Math.max(end, start + 3 * pixel))}V${y0}Z`).join(""),
    });
    const [first, last] = this.everything;
    const shapes = [
      // This shows through the heat map where there is no score.
      bands([[warmup?.[1] ?? first, last]], [0, heat], "edge", 1),
      bands(warmup ? [warmup] : [], [0, 1], "node", 0.16),
      bands(this.lanes.knownSpans, [heat, lanes], "known", 0.16),
    ];
    if (!incident) return shapes;
    const band = bands(this.view.backtest ? [] : [this.span], [heat, lanes], incident.status, 0.09);
    return [...shapes, band, changeLine(clock.x(this.span[0]), lanes)];
  }

  labels(scale, range, pixel, ofScore) {
    const { incident, clock, warmup, view } = this;
    const isShown = (position) => position >= range[0] && position <= range[1];
    const onTop = (text, position, xanchor, tone) =>
      ({ text, x: clock.x(position), xanchor, yref: "paper", y: 1, yanchor: "bottom", font: { color: colour(tone) } });
    const threshold = view.timeline.points.threshold.at(-1);
    const y = scale.axis.type === "log" ? Math.log10(threshold) : threshold;
    const labels = [{ text: "threshold", xref: "paper", x: 1, xanchor: "left", y, font: { size: 10 } }];
    const room = warmup ? (warmup[1] - Math.max(warmup[0], range[0])) / pixel : 0;
    if (room > 30 && isShown(warmup[1])) {
      const text = room > 95 ? `<b>warm-up</b><br>${count(view.warmup, "snapshot")},<br>learning what<br>is normal` : "warm-<br>up";
      labels.push({ text, x: clock.x(warmup[1] - (room * pixel) / 2), yref: "paper", y: (ofScore[0] + ofScore[1]) / 2, yanchor: "middle" });
    }
    if (!incident) return labels;
    const [start] = this.span;
    if (isShown(start)) labels.push(onTop(incident.change ? "began" : "alarm", start, "center", "text"));
    const lull = this.lull;
    if (lull !== undefined && isShown(lull)) {
      const text = `a low score is no recovery:<br>${LULLS[incident.status]}`;
      const place = (range[1] - lull) / pixel > 190 ? { x: clock.x(lull), xshift: 8 } : { xref: "paper", x: 1, xanchor: "right" };
      labels.push({ ...onTop(text, lull, "left", incident.status), ...place, y: ofScore[1], yanchor: "top", align: "left", borderpad: 0 });
    }
    return labels;
  }

  /** Where the score fell for a window or more, though the chosen incident did not recover. */
  get lull() {
    const { incident, clock, view } = this;
    if (!LULLS[incident.status] || incident.peak === null) return undefined;
    const { points } = view.timeline;
    let since;
    for (const [i, position] of clock.positions(points).entries()) {
      if (position <= clock.position(incident) || points.score[i] > points.threshold[i]) since = undefined;
      else if (position - (since ??= position) >= view.window * clock.tick) return since;
    }
    return undefined;
  }
}
