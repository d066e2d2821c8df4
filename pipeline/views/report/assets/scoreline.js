// The overall score, with its threshold and its alarms.

const SCORE_HEIGHT = 130;

/** A log scale when one peak would press the threshold flat against the axis. `headroom` is a share of the height. */
function scoreScale({ score, threshold }, headroom) {
  const [top, bar] = [highest(score), highest(threshold)];
  const title = (text) => ({ text, font: { size: 11 } });
  if (!(bar > 0 && top > 25 * bar)) {
    const [low, high] = [Math.min(lowest(score), 0), Math.max(top, bar)];
    const range = [low, low + (high - low) / (1 - headroom)];
    return { floor: -Infinity, axis: { type: "linear", title: title("overall score"), range, nticks: 5 } };
  }
  const floor = bar / 20;
  const range = [Math.log10(floor) - 0.05, Math.log10(floor) + Math.log10(top / floor) / (1 - headroom)];
  const dtick = Math.ceil((range[1] - range[0]) / 4);
  return { floor, axis: { type: "log", title: title("overall score"), range, dtick } };
}

/** The points worth drawing: each pixel's lowest and highest, and the next one on each side. */
function extremes(scores, positions, range, width) {
  const pixels = new Map();
  positions.forEach((position, i) => {
    if (positions[i + 1] < range[0] || positions[i - 1] > range[1]) return;
    const pixel = Math.floor((position - range[0]) / width);
    const [low, high] = pixels.get(pixel) ?? [i, i];
    pixels.set(pixel, [scores[i] < scores[low] ? i : low, scores[i] > scores[high] ? i : high]);
  });
  return [...new Set([...pixels.values()].flat())].sort((a, b) => a - b);
}

function scoreTraces({ points }, clock, floor, range, pixel) {
  const line = { x: [], y: [], customdata: [] };
  const bar = { x: [], y: [] };
  const positions = clock.positions(points);
  const drawn = extremes(points.score, positions, range, pixel);
  const gap = Math.max(10 * points.width * clock.tick, 3 * pixel);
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
  return [
    { ...bar, mode: "lines", line: { color: colour("muted"), width: 1, dash: "dash" }, hoverinfo: "skip" },
    {
      ...line, mode: positions.length > 1 ? "lines" : "markers", line: { color: colour("score"), width: 1.3 },
      hovertemplate: "%{customdata[0]}<br>score %{customdata[1]:.3~r}, threshold %{customdata[2]:.3~r}<extra></extra>",
    },
  ];
}

function alarmTrace(view, clock, chosen) {
  const incidents = view.alarms.toSorted((a, b) => (a === chosen) - (b === chosen));
  const isCrowded = incidents.length > 50;
  return {
    meta: "incidents", mode: "markers", hoverinfo: "text",
    x: incidents.map((incident) => clock.x(clock.position(incident))),
    y: incidents.map(({ score }) => score),
    customdata: incidents.map(({ id }) => id),
    hovertext: incidents.map((incident) => `The alarm of #${incident.number}<br>${clock.name(incident)}`),
    marker: {
      size: incidents.map((incident) => (incident === chosen ? 11 : isCrowded ? 5 : 8)),
      color: incidents.map((incident) => colour(incident === chosen ? incident.status : "card")),
      line: { color: incidents.map(({ status }) => colour(status)), width: isCrowded ? 1 : 2 },
      opacity: 1,
    },
  };
}
