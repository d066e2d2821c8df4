// The top of the timeline: each incident as a bar, under the known incidents if there are any.

const LANE_HEIGHT = 21;
const MOST_LANES = 3;

/** An incident's first and last positions. One that has no end reaches to the newest score. */
function spanOf(incident, view, clock) {
  const last = incident.end ?? (incident.status === "open" ? view.timeline.latest : incident.localized ?? incident);
  return [clock.position(began(incident)), Math.max(clock.position(last), clock.position(incident))];
}

class Lanes {
  constructor(view, clock) {
    Object.assign(this, { view, clock, known: view.backtest?.known ?? [] });
    const ends = [];
    this.first = this.known.length ? 1 : 0;
    this.bars = view.alarms.map((incident) => {
      const span = spanOf(incident, view, clock);
      const free = ends.findIndex((end) => end <= span[0]);
      const lane = free < 0 ? Math.min(ends.length, MOST_LANES - 1) : free;
      ends[lane] = Math.max(span[1], ends[lane] ?? -Infinity);
      return { incident, span, lane: this.first + lane };
    });
    this.count = this.first + Math.max(ends.length, 1);
  }

  get height() {
    return LANE_HEIGHT * this.count;
  }

  get axis() {
    const ticktext = this.first ? ["known", "detected"] : ["incidents"];
    return { range: [this.count - 0.5, -0.5], tickvals: [...ticktext.keys()], ticktext, showgrid: false, tickfont: { color: colour("text") } };
  }

  /** Of the known incidents, ends included. */
  get knownSpans() {
    const { clock } = this;
    return this.known.map(({ start, end }) => [clock.position(start) - clock.tick / 2, clock.position(end) + clock.tick / 2]);
  }

  traces(chosen, range, pixel) {
    const { clock, view } = this;
    const { names } = view.network;
    const incidents = this.bars.map(({ incident, span, lane }) => ({
      span, lane, id: incident.id, color: colour(incident.status), isFaint: chosen && incident !== chosen,
      texts: [`#${incident.number} ${ENDINGS[incident.status]}`, `#${incident.number} ${STATUSES[incident.status]}`, `#${incident.number}`],
      hover: `<b>#${incident.number}, ${STATUSES[incident.status]}</b><br>${clock.name(began(incident))}<br>${plotText(names[incident.nodes[0]] ?? "")}`,
    }));
    const known = this.knownSpans.map((span, i) => {
      const { name, start, alarm_step: step } = this.known[i];
      const result = step === null ? "missed" : "found";
      return {
        span, lane: 0, color: colour("known"), isHollow: step === null, texts: [`${plotText(name)}: ${result}`, result],
        hover: `<b>${plotText(name)}: ${result}</b><br>${clock.name(start)}`,
      };
    });
    return [this.trace(known, range, pixel), { ...this.trace(incidents, range, pixel), meta: "incidents" }];
  }

  trace(all, range, pixel) {
    const { clock } = this;
    const bars = all.filter(({ span }) => span[1] >= range[0] && span[0] <= range[1]).map((bar) => {
      const start = Math.max(bar.span[0], range[0]);
      return { ...bar, start, length: Math.max(Math.min(bar.span[1], range[1]) - start, 5 * pixel) };
    });
    return {
      type: "bar", orientation: "h", yaxis: "y3", width: 0.8, hoverinfo: "text",
      y: bars.map(({ lane }) => lane),
      base: bars.map(({ start }) => clock.x(start)),
      x: bars.map(({ length }) => (clock.timed ? length / 1000 : length)),
      customdata: bars.map(({ id }) => id),
      hovertext: bars.map(({ hover }) => hover),
      text: bars.map(({ texts, length }) => texts.find((text) => 6.3 * text.length + 8 < length / pixel) ?? ""),
      textposition: "inside", insidetextanchor: "middle", textangle: 0, constraintext: "none",
      textfont: { size: 11, color: bars.map(({ color, isHollow }) => (isHollow ? color : colour("card"))) },
      marker: {
        color: bars.map(({ color, isHollow }) => (isHollow ? colour("card") : color)),
        opacity: bars.map(({ isFaint }) => (isFaint ? 0.45 : 1)),
        line: { color: bars.map(({ color }) => color), width: 1 },
      },
    };
  }
}
