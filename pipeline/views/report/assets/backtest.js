// The run against the user's known incidents, and the same at other rates.

/** The known incident that an alarm found, or else the verdict on it. */
function againstKnown({ backtest }, incident) {
  const known = backtest.known.find(({ alarm_step: step }) => step === incident.step);
  return { known, verdict: backtest.repeats.includes(incident.step) ? "repeat" : "false alarm" };
}

/** `onChoose(id)` shows an incident, and `onMissed(known)` the time of one that has no alarm. */
function showBacktest(view, clock, onChoose, onMissed) {
  byId("backtest").hidden = !view.backtest;
  if (!view.backtest) return;
  const { known, own, rates } = view.backtest;
  const finder = (each) => view.alarms.find(({ step }) => step === each.alarm_step);
  const delay = (each) => (each.alarm_step === null ? null : each.alarm_step - each.start.step);
  const late = (each, by = finder(each)) => by && `${delay(each) ? `${clock.between(each.start, by)} late` : "at once"}, by #${by.number}`;
  const after = ({ step, ts }) => ({ step: step + 1, ts: ts + view.timeline.interval });
  fillTable("known", [
    { title: "Name", cell: ({ name }) => shorten(name, 36), key: ({ name }) => name },
    { title: `Began${clock.zone && " (UTC)"}`, cell: ({ start }) => clock.name(start), key: ({ start }) => start.step },
    { title: "Lasted", cell: ({ start, end }) => clock.between(start, after(end)), key: ({ start, end }) => end.step - start.step, isFigure: true },
    {
      title: "Result", key: (each) => delay(each) ?? Infinity,
      cell: (each) => (delay(each) === null ? pill("open", "Missed") : [pill("known", "Found"), el("span", {}, late(each))]),
    },
  ], known, {
    idOf: (each) => known.indexOf(each),
    onChoose: (i) => (finder(known[i]) ? onChoose(finder(known[i]).id) : onMissed(known[i])),
  });
  byId("save-known").onclick = () => download(view, "known-incidents", known.map((each) => ({
    name: each.name, start: clock.cell(each.start), end: clock.cell(each.end),
    found: delay(each) !== null, delay_in_snapshots: delay(each), incident: finder(each)?.number,
  })));

  byId("choice").hidden = !rates.length;
  if (!rates.length) return;
  const figure = (title, cell) => ({ title, cell, isFigure: true });
  fillTable("rates", [
    { title: "false_alarm_every", cell: ({ rate }) => whole(rate) + (rate === own.rate ? " (this run)" : "") },
    figure("Found", ({ found }) => `${whole(found)} of ${whole(known.length)}`),
    figure("Median delay", ({ delay }) => (delay === null ? "" : whole(delay))),
    figure("False", (each) => whole(each.false)),
    figure("Asked for", ({ asked }) => number(asked, 2)),
    figure("Repeats", ({ repeats }) => whole(repeats)),
  ], rates, { idOf: ({ rate }) => rate });
  markRow("rates", String(own.rate));
  byId("save-rates").onclick = () => download(view, "rates", rates.map((each) => ({
    false_alarm_every: each.rate, found: each.found, median_delay: each.delay, false: each.false, asked_for: each.asked, repeats: each.repeats,
  })));
  drawTradeoff(view.backtest);
}

/** The false alarms run from none to hundreds, so their axis is logarithmic but for zero. */
function drawTradeoff({ known, own, rates }) {
  const spots = [];
  for (const each of rates) {
    const twin = spots.find((spot) => spot.found === each.found && spot.false === each.false);
    if (twin) twin.rates.push(each.rate);
    else spots.push({ ...each, rates: [each.rate] });
  }
  const isOwn = (spot) => spot.rates.includes(own.rate);
  const short = (rate) => rate.toLocaleString("en-US", { notation: "compact" });
  const most = Math.max(2, ...rates.map((each) => each.false));
  const ticks = [0, ...[1, 10, 100, 1000, 10_000].flatMap((n) => [n, 2 * n, 5 * n])].filter((n) => n <= 2 * most);
  const trace = {
    x: spots.map((spot) => Math.log1p(spot.false)), y: spots.map(({ found }) => found),
    mode: "lines+markers+text", cliponaxis: false, hoverinfo: "text",
    text: spots.map((spot) => spot.rates.map((rate) => short(rate) + (rate === own.rate ? " (this run)" : "")).join(", ")),
    textposition: spots.map((spot, i) => (spots[i - 1]?.found === spot.found && i % 2 ? "top right" : "bottom right")),
    textfont: { color: colour("text") },
    hovertext: spots.map((spot) => `${whole(spot.found)} found, ${count(spot.false, "false alarm")}`),
    line: { color: colour("node"), width: 1.5 },
    marker: { size: spots.map((spot) => (isOwn(spot) ? 13 : 8)), color: spots.map((spot) => colour(isOwn(spot) ? "accent" : "node")), opacity: 1 },
  };
  const title = (text) => ({ text, font: { size: 11 }, standoff: 6 });
  draw(byId("tradeoff"), [trace], {
    margin: { l: 46, r: 16, t: 8, b: 40 },
    dragmode: false,
    xaxis: axis({ title: title("false alarms"), tickvals: ticks.map(Math.log1p), ticktext: ticks.map(whole), range: [-0.08, 1.25 * Math.log1p(most)], fixedrange: true }),
    yaxis: axis({
      title: title(`found, of ${whole(known.length)}`), range: [-0.16 * known.length, 1.14 * known.length],
      dtick: Math.ceil(known.length / 5), fixedrange: true,
    }),
  });
}
