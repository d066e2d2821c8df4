// The readings of a few of the chosen incident's nodes over the whole run: did they go back?

const COURSE_HEIGHT = 62;

/** For the incident's examples and its most lasting change, where the page holds them: a name and points. */
function coursesOf(view, clock, incident, signals) {
  const { courses } = view;
  if (!courses || !incident) return [];
  const { examples, lasting } = incident;
  const isNew = lasting && !examples.some(({ node, feature }) => node === lasting.node && feature === lasting.feature);
  return [...examples, ...(isNew ? [lasting] : [])].flatMap(({ node, feature, move, n_features: total }) => {
    const series = courses.series.find((each) => each.node === node && each.feature === feature);
    if (!series) return [];
    const ends = courses.width > 1 ? [0, (courses.width - 1) * clock.tick] : [0];
    const coarse = clock.positions(courses).flatMap((start, i) => ends.map((end) => [start + end, series.low[i], (series.high ?? series.low)[i]]));
    // Around the change, the page has every reading.
    const values = signals?.nodes.find((each) => each.node === node)?.features.find(({ name }) => name === feature)?.values ?? [];
    const fine = values.map((value, i) => [clock.positions(signals)[i], value, value]);
    const points = !fine.length ? coarse : [
      ...coarse.filter(([position]) => position < fine[0][0]), ...fine,
      ...coarse.filter(([position]) => position > fine.at(-1)[0]),
    ];
    const name = [shorten(view.network.names[node], 40), total > 1 && featureName(feature, total)].filter(Boolean).join(" · ");
    return [{ name, move, points, stride: courses.width * clock.tick }];
  });
}

/** A band from the lowest to the highest reading of each stretch, which is a line where they agree. */
function drawnCourse({ name, move, points, stride }, clock, range, yaxis) {
  const visible = points.filter(([position]) => position >= range[0] - 2 * stride && position <= range[1] + 2 * stride);
  const known = visible.filter(([, low]) => low !== null);
  const runs = [];
  known.forEach((point, i) => (i && point[0] - known[i - 1][0] < Math.max(10 * stride, (range[1] - range[0]) / 50) ? runs.at(-1).push(point) : runs.push([point])));
  const outline = runs.flatMap((run) => [...run.map(([at, , high]) => [at, high]), ...run.toReversed(), [null, null]]);
  const color = colour(MOVES[move].tone);
  const [low, high] = known.length ? [lowest(known.map((point) => point[1])), highest(known.map((point) => point[2]))] : [0, 1];
  const room = high - low || Math.abs(high) || 1;
  const [tickLow, tickHigh] = beforeAfter([low, high]);
  return {
    trace: {
      yaxis, mode: "lines", fill: "toself", fillcolor: color, line: { color, width: 1.1 }, hoveron: "points",
      x: outline.map(([at]) => (at === null ? null : clock.x(at))), y: outline.map(([, value]) => value),
      text: outline.map(([at]) => (at === null ? "" : clock.label(at))), hovertemplate: "%{text}<br>%{y}<extra></extra>",
    },
    // The top is left free for the name.
    axis: { range: [low - 0.06 * room, high + 0.45 * room], tickvals: [low, high], ticktext: [tickLow, tickHigh], tickfont: { size: 10 }, hoverformat: ",~f" },
    label: { text: `${MOVES[move].mark} ${plotText(name)}`, font: { color }, xref: "paper", x: 0, xanchor: "left", yref: `${yaxis} domain`, y: 1, yanchor: "top", borderpad: 0 },
  };
}
