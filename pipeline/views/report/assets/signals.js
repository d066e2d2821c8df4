// A card for each changed node: its signal around the change, and what moved.

const CARDS_AT_ONCE = 8;
const LISTED_REGIONS = 20;
const LISTED_NODES = 300;

class SignalCards {
  constructor() {
    this.shown = CARDS_AT_ONCE;
    byId("more").onclick = () => this.extendTo(this.shown + 2 * CARDS_AT_ONCE);
  }

  /** `signals` is null while they are on their way. */
  show(view, clock, alarm, signals) {
    if (alarm?.id !== this.alarm?.id) this.shown = CARDS_AT_ONCE;
    Object.assign(this, { view, clock, alarm, signals });
    const section = byId("what");
    section.hidden = !alarm?.nodes.length;
    // Emptied, the section would let the page jump.
    section.style.minHeight = `${section.offsetHeight}px`;
    for (const plot of section.querySelectorAll(".plot")) Plotly.purge(plot);
    byId("signals").replaceChildren();
    if (!section.hidden) {
      this.listRegions();
      this.extendTo(this.shown);
      say("signals-note", this.note());
    }
    section.style.minHeight = "";
  }

  get nodes() {
    return this.signals?.nodes ?? [];
  }

  note() {
    const { alarm, nodes, signals } = this;
    if (!signals) return "Reading the signals…";
    const notes = [alarm.change
      ? "Strongest first. Flat lines and bands are the level and spread, before and after."
      : "Suspects so far. The dotted line is the alarm."];
    if (!nodes.length) return "The signals were left out, to keep this page small.";
    if (nodes.length < alarm.nodes.length) {
      notes.push(`Signals are shown for ${whole(nodes.length)} of ${count(alarm.nodes.length, "node")}.`);
    }
    if (!signals.ts.length) notes.push("The readings of that time are not available.");
    return notes.join(" ");
  }

  listRegions() {
    const { names } = this.view.network;
    const drawn = new Set(this.nodes.map(({ node }) => node));
    const chip = (node) => el("button", { disabled: !drawn.has(node), onclick: () => this.focus(node) }, names[node]);
    const row = (title, nodes) => el("div", {},
      el("b", {}, title),
      ...nodes.slice(0, LISTED_NODES).map(chip),
      nodes.length > LISTED_NODES && el("span", { className: "note" }, `and ${whole(nodes.length - LISTED_NODES)} more`));

    const regions = this.alarm.regions.filter((nodes) => nodes.length > 1)
      .sort((a, b) => b.length - a.length).slice(0, LISTED_REGIONS);
    const grouped = new Set(regions.flat());
    const rest = this.alarm.nodes.filter((node) => !grouped.has(node));
    const rows = regions.map((nodes) => row(`Region of ${whole(nodes.length)}`, nodes));
    if (rest.length) rows.push(row(regions.length ? "Elsewhere" : this.alarm.change ? "Changed" : "Suspects", rest));
    byId("regions").replaceChildren(...rows);
  }

  focus(node) {
    const rank = this.nodes.findIndex((each) => each.node === node);
    if (rank < 0) return;
    this.extendTo(Math.max(this.shown, rank + 1));
    const card = byId("signals").children[rank];
    card.focus({ preventScroll: true });
    card.scrollIntoView({ block: "center" });
  }

  extendTo(total) {
    this.shown = total;
    const list = byId("signals");
    for (const node of this.nodes.slice(list.children.length, total)) list.append(this.card(node));
    const left = this.nodes.length - total;
    byId("more").hidden = left <= 0;
    say("more", `Show more (${whole(left)} left)`);
  }

  card({ node, score, threshold, features, n_features: total }) {
    const strength = score !== null && `score ${number(score)}, threshold ${number(threshold)}`;
    const card = el("article", { className: "card", tabIndex: -1 },
      el("div", { className: "title" }, el("h4", {}, this.view.network.names[node]), el("span", { className: "note" }, strength)));
    const plots = [];
    const hasMoved = features.some(({ change }) => change?.moved.length);
    features.forEach((feature, i) => {
      card.append(explanation(feature, total));
      if (!feature.values.length) return;
      const isLast = i === features.length - 1;
      const plot = el("div", { className: "plot" });
      const isSteady = hasMoved && !feature.change?.moved.length;
      plot.style.height = `${(isSteady ? 46 : total > 1 ? 76 : 104) + (isLast ? 30 : 0)}px`;
      card.append(plot);
      plots.push([plot, feature, { isLast, isSteady }]);
    });
    const notes = [];
    if (total > features.length) notes.push(`${count(total - features.length, "more feature")} not shown.`);
    if (score !== null && !hasMoved) {
      notes.push("Allowing for any cycle and the recent past, neither level nor spread clearly moved.");
    }
    card.append(el("p", { className: "note" }, notes.join(" ")));

    // Plots cost far more than cards. They follow one card at a time, so the page stays quick to answer.
    const drawPlots = () => card.isConnected && plots.forEach((plot) => drawSignal(...plot, this));
    if (byId("signals").children.length < CARDS_AT_ONCE) setTimeout(drawPlots);
    else whenNearScreen(card, drawPlots);
    return card;
  }
}

function whenNearScreen(element, action) {
  const watcher = new IntersectionObserver((entries) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    watcher.disconnect();
    action();
  }, { rootMargin: "600px" });
  watcher.observe(element);
}

function explanation({ name, change }, total) {
  const isNumbered = /^\d+$/.test(name);
  const label = (total > 1 || !isNumbered) && el("b", {}, isNumbered ? `feature ${name}` : name);
  const scale = change && Math.max(...change.spread, Math.abs(change.level[1] - change.level[0]));
  const measures = change ? ["level", "spread"] : [];
  return el("div", { className: "feature" }, label, ...measures.map((measure) =>
    el("span", { className: change.moved.includes(measure) ? "moved" : "" }, `${measure} ${beforeAfter(change[measure], scale)}`)));
}

function drawSignal(plot, { values, change }, { isLast, isSteady }, { clock, alarm, signals, view }) {
  const color = colour(isSteady ? "node" : "score");
  const positions = clock.positions(signals);
  const centre = clock.position(alarm.change ?? alarm);
  const shapes = [changeLine(clock.x(centre))];
  const sides = change ? [[centre - view.window * clock.tick, centre], [centre, clock.position(alarm.localized)]] : [];
  sides.forEach((side, i) => {
    const [x0, x1] = side.map((position) => clock.x(position));
    const [level, spread] = [change.level[i], change.spread[i]];
    if (level === null) return;
    const band = { type: "rect", x0, x1, y0: level - spread, y1: level + spread, line: { width: 0 } };
    shapes.push({ ...band, layer: "below", fillcolor: colour(i && !isSteady ? "band" : "spread") });
    shapes.push({ type: "line", x0, x1, y0: level, y1: level, line: { color: colour(isSteady ? "node" : i ? "change" : "level"), width: 1.2 } });
  });
  // A reading between two missing ones has no line to show it.
  const isAlone = (_, i) => (values[i - 1] ?? null) === null && (values[i + 1] ?? null) === null;
  const x = positions.map((position) => clock.x(position));
  const trace = {
    x, y: values, mode: "lines", line: { color, width: 1.1 },
    text: positions.map((position) => clock.label(position)),
    hovertemplate: "%{text}<br>%{y}<extra></extra>",
  };
  const alone = { x: x.filter(isAlone), y: values.filter(isAlone), mode: "markers", marker: { color, size: 3 } };
  const range = positions.length > 1 ? [x[0], x.at(-1)] : undefined;
  draw(plot, [trace, { ...alone, hoverinfo: "skip" }], {
    margin: { l: 40, r: 10, t: 4, b: isLast ? 34 : 4 },
    font: { ...baseLayout(plot).font, size: 10 },
    dragmode: false,
    xaxis: timeAxis(clock, { range, showticklabels: isLast, nticks: 5, fixedrange: true }),
    yaxis: axis({ nticks: 4, fixedrange: true, automargin: true, hoverformat: ",~f" }),
    shapes,
  });
}
