// The graph, with the chosen alarm's nodes lit.

const NAMED_NODES = 8;

function showNetwork(view, alarm, onNode) {
  const element = byId("network");
  const { names, x, y, edges, n_edges: total } = view.network;
  const changed = alarm?.nodes ?? [];
  const lit = new Set(changed);
  const size = Math.min(14, Math.max(2.5, 62 / Math.sqrt(names.length)));

  // As a trace, every edge would be an element of its own, and slow to redraw.
  const lines = (pairs, line) => ({
    type: "path", layer: "below", line, visible: pairs.length > 0,
    path: pairs.map(([u, v]) => `M${x[u]},${y[u]}L${x[v]},${y[v]}`).join(""),
  });
  const dots = (nodes, marker) => ({
    mode: "markers", hoverinfo: "text", marker, cliponaxis: false, customdata: nodes,
    x: nodes.map((node) => x[node]),
    y: nodes.map((node) => y[node]),
    hovertext: nodes.map((node) => plotText(names[node])),
  });
  const thin = Math.min(1, Math.max(0.2, 25 / Math.sqrt(edges.length || 1)));
  const shapes = [
    lines(edges, { color: colour("edge"), width: thin }),
    lines(edges.filter(([u, v]) => lit.has(u) && lit.has(v)), { color: colour("change"), width: 1.4 * thin }),
  ];
  const traces = [
    dots([...names.keys()].filter((node) => !lit.has(node)), { color: colour("node"), size }),
    dots(changed, {
      color: colour(alarm?.change ? "change" : "change-soft"),
      size: size + (changed.length > 200 ? 2 : 3.5),
      line: { color: colour(alarm?.change ? "card" : "change"), width: alarm?.change ? 1 : 2.5 },
    }),
  ];
  const hidden = { visible: false, autorange: true };
  const layout = {
    margin: { l: 4, r: 4, t: 4, b: 4 },
    uirevision: `${view.name} ${element.dataset.resets}`,
    shapes,
    xaxis: hidden,
    yaxis: { ...hidden, scaleanchor: "x" },
    annotations: nodeLabels(view.network, alarm ? changed : [...names.keys()], element),
  };
  draw(element, traces, layout, { plotly_click: ({ points }) => onNode(points[0].customdata) });

  byId("network-out").onclick = () => {
    element.dataset.resets = Number(element.dataset.resets ?? 0) + 1;
    showNetwork(view, alarm, onNode);
  };
  const notes = [];
  if (changed.length) notes.push(`${alarm.change ? "Changed" : "Suspected"} nodes are lit. Click one for its signal.`);
  if (total > edges.length) notes.push(`The ${whole(edges.length)} strongest of ${whole(total)} edges are drawn.`);
  say("network-note", [...notes, ZOOM_HINT].join(" "));
}

/** Names beside a handful of nodes, leaving out those that would cover another or its node. */
function nodeLabels({ names, x, y }, nodes, element) {
  if (nodes.length > NAMED_NODES) return [];
  const unit = Math.min(element.clientWidth, element.clientHeight) / 2.4;
  const placed = [];
  for (const node of nodes) {
    const text = shorten(names[node], 16);
    const spot = (shift) => ({ node, text, shift, left: x[node] * unit, top: y[node] * unit + shift });
    const isFree = (a) => placed.every((b) =>
      Math.abs(a.left - b.left) > 3.5 * (a.text.length + b.text.length) + 6 || Math.abs(a.top - b.top) > 18);
    const coversNone = (a) => nodes.every((other) =>
      Math.abs(a.left - x[other] * unit) > 3.5 * text.length + 6 || Math.abs(a.top - y[other] * unit) > 14);
    const free = [17, -17].map(spot).find((a) => isFree(a) && coversNone(a));
    if (free) placed.push(free);
  }
  return placed.map(({ node, text, shift }) => ({
    x: x[node], y: y[node], text: plotText(text), showarrow: false,
    yanchor: "middle", yshift: shift, font: { color: colour("text") }, bgcolor: colour("card"), opacity: 0.9,
  }));
}
