// Every node's score over time.

// More rows or columns than pixels would let the browser drop peaks, so they are pooled here.
const HEAT_ROWS = 150;
const LABELLED_ROWS = 20;

class HeatMap {
  constructor(view, clock) {
    const packed = atob(view.timeline.columns.shades);
    const shades = new Uint8Array(packed.length).map((_, i) => packed.charCodeAt(i));
    Object.assign(this, { view, clock, shades });
  }

  /** The nodes of each row. The chosen incident's come first, then those of the others. */
  rows(incident, isOnlyChanged) {
    const { view } = this;
    const changed = incident ? [...movesOf(incident).keys()] : [];
    const isAlone = changed.length && isOnlyChanged;
    const others = isAlone ? [] : [...view.alarms.flatMap((each) => each.nodes), ...view.network.names.keys()];
    const order = [...new Set([...changed, ...others])];
    const size = Math.ceil(order.length / HEAT_ROWS);
    return Array.from({ length: Math.ceil(order.length / size) }, (_, i) => order.slice(i * size, (i + 1) * size));
  }

  /** In pixels. */
  height(rows) {
    return rows.length <= LABELLED_ROWS ? Math.max(70, 13 * rows.length) : HEAT_ROWS;
  }

  rowTicks(rows, length) {
    if (rows.length <= LABELLED_ROWS) {
      const ticktext = rows.map(([node]) => plotText(shorten(this.view.network.names[node], length)));
      return { tickvals: [...rows.keys()], ticktext, tickfont: { size: 10 } };
    }
    return { showticklabels: false, title: { text: `each of ${count(rows.flat().length, "node")}`, font: { size: 11 } } };
  }

  /** Runs of stored columns to draw as one, in and next to `range`. A gap in time is an empty run. */
  runs(range, pixel) {
    const { clock } = this;
    const { columns, latest } = this.view.timeline;
    const starts = clock.positions(columns);
    const ends = clock.timed ? columns.last_ts : [...starts.slice(1).map((step) => step - 1), latest.step];
    const visible = [...starts.keys()].filter((i) => ends[i] + clock.tick >= range[0] && starts[i] - clock.tick <= range[1]);
    const runs = [];
    for (const i of visible) {
      const last = runs.at(-1);
      if (last && last.end + clock.tick - last.start < pixel && starts[i] - last.start < 2 * pixel) {
        last.end = ends[i];
        last.columns.push(i);
        continue;
      }
      const gap = last && { start: last.end + Math.max(clock.tick, pixel), columns: [] };
      if (gap && gap.start < starts[i]) runs.push({ ...gap, end: starts[i] - clock.tick });
      runs.push({ start: starts[i], end: ends[i], columns: [i] });
    }
    return runs;
  }

  trace(rows, range, pixel, share) {
    const { clock, shades } = this;
    const { names } = this.view.network;
    const { levels, calm, hot, width } = this.view.timeline.columns;
    const runs = this.runs(range, pixel);
    const labels = names.map(plotText);
    const times = runs.map(({ start, end }) => clock.label(start) + (end > start ? ` to ${clock.label(end)}` : ""));
    const [z, text] = [[], []];
    for (const nodes of rows) {
      const [scores, hovers] = [[], []];
      runs.forEach((run, at) => {
        let [peak, strongest] = [0, nodes[0]];
        for (const column of run.columns) {
          for (const node of nodes) {
            const shade = shades[column * names.length + node];
            if (shade > peak) [peak, strongest] = [shade, node];
          }
        }
        scores.push(levels[peak]);
        hovers.push(`<b>${labels[strongest]}</b><br>${times[at]}`);
      });
      z.push(scores);
      text.push(hovers);
    }
    // The peak of many calm scores is higher than any one of them, and should look as calm.
    const pooled = Float64Array.from(z.flat().filter((score) => score !== null)).sort();
    const lift = Math.min(Math.max((pooled[pooled.length >> 1] ?? 0) - calm, 0), (hot - calm) / 2);
    const zmin = calm + lift;
    const zmax = this.view.alarms.length && levels.at(-1) > zmin ? Math.min(hot + lift, levels.at(-1)) : hot + lift;
    const edges = runs.length ? [...runs.map((run) => run.start), runs.at(-1).end + clock.tick] : [];
    return {
      type: "heatmap", yaxis: "y2", z, text, zmin, zmax, hoverongaps: false,
      meta: width * highest([1, ...runs.map((run) => run.columns.length)]),
      x: edges.map((position) => clock.x(position - clock.tick / 2)),
      colorscale: [0, 0.3, 0.65, 1].map((stop, i) => [stop, colour(`heat-${i}`)]),
      colorbar: {
        y: 0, yanchor: "bottom", len: share, thickness: 7, xpad: 4, ypad: 0, x: 1, outlinewidth: 0, nticks: 4,
        title: { text: "node score", side: "right", font: { size: 11 } },
      },
      hovertemplate: "%{text}<br>score about %{z:.2~r}<extra></extra>",
    };
  }
}
