// A card for each changed node: its signal around the change, and what moved.

const CARDS_AT_ONCE = 8;
const LISTED_REGIONS = 20;
const LISTED_NODES = 300;

class SignalCards {
  constructor() {
    this.shown = CARDS_AT_ONCE;
    byId("more").onclick = () => this.extendTo(this.shown + 2 * CARDS_AT_ONCE);
    byId("save-nodes").onclick = () => download(this.view, `incident-${this.incident.number}`, this.rows());
  }

  /** `signals` is null while they are on their way. */
  show(view, clock, incident, signals) {
    if (incident?.id !== this.incident?.id) this.shown = CARDS_AT_ONCE;
    Object.assign(this, { view, clock, incident, signals, moves: incident ? movesOf(incident) : new Map() });
    const section = byId("what");
    section.hidden = !this.moves.size;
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
    const { incident, nodes, signals } = this;
    if (!signals) return "Reading the signals…";
    if (!nodes.length) return incident.nodes.length ? "The signals were left out, to keep this page small." : "";
    const notes = [incident.change
      ? "The most likely source first. Flat lines and bands are the level and spread, before and after the dotted line."
      : "Suspects so far. The dotted line is the alarm."];
    if (nodes.length < incident.nodes.length) {
      notes.push(`Signals are shown for ${whole(nodes.length)} of ${count(incident.nodes.length, "node")}.`);
    }
    if (!signals.ts.length) notes.push("The readings of that time are not available.");
    return notes.join(" ");
  }

  listRegions() {
    const { incident, moves } = this;
    const { names } = this.view.network;
    const drawn = new Set(this.nodes.map(({ node }) => node));
    const chip = (node) => el("button", { disabled: !drawn.has(node), onclick: () => this.focus(node) }, glyph(moves.get(node)), names[node]);
    const row = (title, nodes) => el("div", {},
      el("b", {}, title),
      el("p", {}, ...nodes.slice(0, LISTED_NODES).map(chip),
        nodes.length > LISTED_NODES && el("span", { className: "note" }, `and ${whole(nodes.length - LISTED_NODES)} more`)));

    // The source's region leads, even if it is the source alone.
    const regions = incident.regions.filter((nodes, i) => nodes.length > 1 || !i).slice(0, LISTED_REGIONS);
    const grouped = new Set(regions.flat());
    const rest = incident.nodes.filter((node) => !grouped.has(node));
    const rows = regions.map((nodes, i) => row(incident.regions.length > 1 ? `Region ${i + 1}` : "Changed", nodes));
    if (rest.length) rows.push(row(incident.change ? "Elsewhere" : "Suspects", rest));
    if (incident.joined.length) rows.push(row("Spread to", incident.joined.map(({ node }) => node)));
    byId("regions").replaceChildren(...rows);
  }

  /** For the CSV: every node, with figures where the page has them. */
  rows() {
    const { incident, clock } = this;
    const { ids, names } = this.view.network;
    const drawn = new Map(this.nodes.map((each) => [each.node, each]));
    const joined = new Map(incident.joined.map((each) => [each.node, each]));
    const region = new Map(incident.regions.flatMap((nodes, i) => nodes.map((node) => [node, i + 1])));
    return [...this.moves].map(([node, move], i) => {
      const { score, features } = drawn.get(node) ?? {};
      const { level = [], spread = [] } = features?.[0]?.change ?? {};
      return {
        rank: i + 1, node: ids[node], label: names[node], since: clock.cell(joined.get(node) ?? began(incident)),
        move, region: region.get(node), score, feature: features?.[0]?.name,
        level_before: level[0], level_after: level[1], spread_before: spread[0], spread_after: spread[1],
      };
    });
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

  card({ node, score, reason, features, n_features: total }) {
    const { ids, names } = this.view.network;
    const move = this.moves.get(node);
    const asides = [ids[node] !== names[node] && ids[node], score !== null && `score ${number(score, 2)}`];
    const card = el("article", { className: "card", tabIndex: -1 },
      el("div", { className: "title" },
        el("h4", {}, names[node]), el("span", { className: "note" }, asides.filter(Boolean).join(" · "))));
    // Figures cannot show every reason.
    const unseen = [reason, move].find((key) => MOVES[key]?.why);
    if (unseen) card.append(el("p", { className: "feature" }, el("span", {}, glyph(unseen), MOVES[unseen].why)));
    const plots = [];
    const hasMoved = features.some(({ change }) => change?.moved.length);
    features.forEach((feature, i) => {
      card.append(explanation(feature, total, hasMoved));
      if (!feature.values.length) return;
      const isLast = i === features.length - 1;
      const plot = el("div", { className: "plot" });
      const isSteady = hasMoved && !feature.change?.moved.length;
      plot.style.height = `${(isSteady ? 46 : total > 1 ? 76 : 104) + (isLast ? 30 : 0)}px`;
      card.append(plot);
      const tone = isSteady ? "node" : MOVES[featureMoves(feature.change)[0] ?? move].tone;
      plots.push([plot, feature, { isLast, isSteady, tone }]);
    });
    if (total > features.length) card.append(el("p", { className: "note" }, `${count(total - features.length, "more feature")} not shown.`));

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

function explanation({ name, change }, total, hasMoved) {
  const label = featureName(name, total);
  const moves = featureMoves(change).map((move) => el("span", { className: "moved" }, glyph(move), figures(move, change)));
  const isSteady = change && hasMoved && !moves.length;
  return el("p", { className: "feature" }, label && el("b", {}, label), ...moves, isSteady && "no clear move");
}

function drawSignal(plot, { values, change }, { isLast, isSteady, tone }, { clock, incident, signals, view }) {
  const color = colour(isSteady ? "node" : "score");
  const positions = clock.positions(signals);
  const centre = clock.position(began(incident));
  const shapes = [changeLine(clock.x(centre))];
  const sides = change ? [[centre - view.window * clock.tick, centre], [centre, clock.position(incident.localized)]] : [];
  sides.forEach((side, i) => {
    const [x0, x1] = side.map((position) => clock.x(position));
    const [level, spread] = [change.level[i], change.spread[i]];
    if (level === null) return;
    const ink = colour(i ? tone : "node");
    shapes.push({ type: "rect", x0, x1, y0: level - spread, y1: level + spread, line: { width: 0 }, layer: "below", fillcolor: ink, opacity: 0.18 });
    shapes.push({ type: "line", x0, x1, y0: level, y1: level, line: { color: ink, width: 2 } });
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
