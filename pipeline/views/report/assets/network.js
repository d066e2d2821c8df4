// The graph: the chosen incident's nodes by the way they moved, or how often each node took part.

// A larger graph opens on the changed nodes.
const WHOLE_GRAPH_NODES = 60;

class NetworkMap {
  constructor(onNode) {
    this.element = byId("network");
    /** The box [left, right, bottom, top] that the user has zoomed to, or null. */
    this.zoom = null;
    this.events = {
      plotly_click: ({ points }) => onNode(points[0].customdata),
      plotly_relayout: (change) => this.onZoom(change),
    };
    byId("network-out").onclick = () => this.zoomTo(this.whole);
    new ResizeObserver(() => this.view && this.draw()).observe(byId("network-room"));
  }

  show(view, incident) {
    if (view.name !== this.view?.name || incident?.id !== this.incident?.id) this.zoom = null;
    Object.assign(this, { view, incident });
    this.whole = this.boxOf([...view.network.names.keys()]);
    this.marked = incident ? this.byMove() : this.byFrequency();
    byId("legend").replaceChildren(...(incident ? moveCounts(incident) : []));
    this.draw();
  }

  byMove() {
    const { incident, view } = this;
    const moves = movesOf(incident);
    const size = this.dotSize + (moves.size > 200 ? 3 : 6);
    // One of each kind of move is named before the rest.
    const order = new Set([...incident.examples.map(({ node }) => node), ...moves.keys()]);
    return [...order].map((node) => {
      const { symbol, tone, did } = MOVES[moves.get(node)];
      const minor = isMinor(moves.get(node));
      const own = minor ? this.dotSize + 1 : symbol.startsWith("triangle") ? size + 1 : size - 2;
      return { node, symbol, tone, minor, size: own, hover: `${plotText(view.network.names[node])}<br>${did}` };
    });
  }

  byFrequency() {
    const counts = tally(this.view.alarms.flatMap((incident) => [...movesOf(incident).keys()]));
    return counts.map(([node, n]) => ({
      node, symbol: "circle", tone: "accent", size: this.dotSize * 0.7 + 12 * Math.sqrt(n / counts[0][1]), suffix: ` ×${n}`,
      hover: `${plotText(this.view.network.names[node])}<br>in ${count(n, "incident")}`,
    }));
  }

  get dotSize() {
    return Math.min(9, Math.max(2.5, 56 / Math.sqrt(this.view.network.names.length)));
  }

  boxOf(nodes) {
    const { x, y } = this.view.network;
    const [xs, ys] = [x, y].map((values) => nodes.map((node) => values[node]));
    return [lowest(xs), highest(xs), lowest(ys), highest(ys)];
  }

  zoomTo(box) {
    this.zoom = box;
    this.draw();
  }

  onZoom(change) {
    if (!Object.keys(change).some((key) => key.includes("axis."))) return;
    const { xaxis, yaxis } = this.element.layout;
    const box = change["xaxis.autorange"] ? this.whole : [...xaxis.range, ...yaxis.range];
    // plotly is still finishing the gesture that it reports here.
    setTimeout(() => this.zoomTo(box));
  }

  /** What is in view, true to scale and with room for names: pixels a unit, and the two ranges. */
  frame() {
    const { clientWidth: width, clientHeight: height } = this.element;
    const main = this.marked.filter(({ minor }) => !minor).map(({ node }) => node);
    const isFocused = this.incident && main.length && this.view.network.names.length > WHOLE_GRAPH_NODES;
    const [left, right, bottom, top] = this.zoom ?? (isFocused ? this.boxOf(main) : this.whole);
    const least = this.zoom ? 1e-3 : 0.4;
    const fit = ([l, r, b, t], smallest) => Math.min(0.8 * width / Math.max(r - l, smallest), 0.9 * height / Math.max(t - b, smallest));
    const scale = fit([left, right, bottom, top], least);
    // A slight zoom would cut off some nodes for no gain.
    if (!this.zoom && scale < 1.3 * fit(this.whole, 1e-3)) {
      this.zoom = this.whole;
      return this.frame();
    }
    const around = (a, b, pixels) => [(a + b - pixels / scale) / 2, (a + b + pixels / scale) / 2];
    return { scale, xs: around(left, right, width), ys: around(bottom, top, height) };
  }

  draw() {
    const { element, incident, marked } = this;
    if (!element.clientWidth) return;
    const { names, x, y, edges, n_edges: total } = this.view.network;
    const lit = new Set(marked.map(({ node }) => node));
    const rest = [...names.keys()].filter((node) => !lit.has(node));
    const frame = this.frame();

    // As a trace, every edge would be an element of its own, and slow to redraw.
    const lines = (pairs, line) => ({
      type: "path", layer: "below", line, visible: pairs.length > 0,
      path: pairs.map(([u, v]) => `M${x[u]},${y[u]}L${x[v]},${y[v]}`).join(""),
    });
    const dots = (nodes, hovertext, marker) => ({
      mode: "markers", hoverinfo: "text", hovertext, marker, customdata: nodes,
      x: nodes.map((node) => x[node]), y: nodes.map((node) => y[node]),
    });
    const thin = Math.min(1, Math.max(0.2, 25 / Math.sqrt(edges.length || 1)));
    const traces = [
      dots(rest, rest.map((node) => plotText(names[node])), { color: colour("node"), size: this.dotSize, opacity: 0.7 }),
      dots([...lit], marked.map(({ hover }) => hover), {
        symbol: marked.map(({ symbol }) => symbol), size: marked.map(({ size }) => size), color: marked.map(({ tone }) => colour(tone)),
        line: { color: colour("card"), width: marked.map(({ symbol }) => (symbol.endsWith("open") ? 1.5 : 0.8)) }, opacity: 1,
      }),
    ];
    draw(element, traces, {
      margin: { l: 0, r: 0, t: 0, b: 0 },
      shapes: [
        lines(edges, { color: colour("edge"), width: thin }),
        lines(incident ? edges.filter(([u, v]) => lit.has(u) && lit.has(v)) : [], { color: colour("node"), width: 1.4 * thin }),
      ],
      xaxis: { visible: false, range: frame.xs },
      yaxis: { visible: false, range: frame.ys },
      annotations: this.labels(names.length <= MOST_LABELS ? rest : [], frame),
    }, this.events);

    byId("network-out").disabled = String(this.zoom) === String(this.whole);
    const notes = [];
    if (marked.length) notes.push(incident ? "Click a marked node for its readings." : "The larger a node, the more incidents it took part in.");
    if (!byId("network-out").disabled) notes.push("This is part of the graph.");
    if (total > edges.length) notes.push(`The ${whole(edges.length)} strongest of ${whole(total)} edges are drawn.`);
    say("network-note", [...notes, ZOOM_HINT].join(" "));
  }

  labels(plain, { scale, xs, ys }) {
    const { names, x, y } = this.view.network;
    const { clientWidth: width, clientHeight: height } = this.element;
    const spots = [...this.marked, ...plain.map((node) => ({ node, tone: "muted" }))]
      .map(({ node, tone, suffix = "" }) => ({ node, tone, text: shorten(names[node], 28) + suffix, x: (x[node] - xs[0]) * scale, y: (ys[1] - y[node]) * scale }))
      .filter((spot) => spot.x >= 0 && spot.x <= width && spot.y >= 0 && spot.y <= height);
    return placeLabels(spots, spots, width, height).map(({ node, tone, text, dx, dy }) => ({
      x: x[node], y: y[node], text: plotText(text), ax: dx, ay: dy, xanchor: dx < 0 ? "right" : "left", yanchor: "middle",
      font: { color: colour(tone) }, bgcolor: colour("card"), borderpad: 0, opacity: 0.92,
      arrowhead: 0, arrowwidth: 0.7, arrowcolor: colour(tone), standoff: 5,
    }));
  }
}
