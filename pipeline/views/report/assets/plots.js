// What the plots have in common.

const PLOT_CONFIG = { displayModeBar: false, showTips: false, doubleClick: "autosize" };

// On a touch screen, a drag has to scroll the page.
const CAN_DRAG = !matchMedia("(pointer: coarse)").matches;
const ZOOM_HINT = CAN_DRAG ? "Drag to zoom." : "";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

function baseLayout(element) {
  const family = getComputedStyle(document.body).fontFamily;
  return {
    width: element.clientWidth,
    height: element.clientHeight,
    font: { family, size: 11, color: colour("muted") },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    showlegend: false,
    dragmode: CAN_DRAG && "zoom",
    hovermode: "closest",
    hoverlabel: {
      bgcolor: colour("card"),
      bordercolor: colour("node"),
      font: { family, size: 12, color: colour("text") },
    },
  };
}

function axis(options) {
  return { gridcolor: colour("grid"), linecolor: colour("line"), zeroline: false, ...options };
}

function timeAxis(clock, options) {
  const kind = clock.timed ? { type: "date" } : { type: "linear", tickformat: ",~f" };
  return axis({ ...kind, showgrid: false, showline: true, tickangle: 0, ...options });
}

/** A dotted line down the plot, where the change happened. */
function changeLine(x, y1 = 1) {
  return { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1, line: { color: colour("text"), width: 1.2, dash: "dot" } };
}

/** Draw or update a plot. `events` are bound the first time only. */
function draw(element, traces, layout, events = {}) {
  const isNew = !element.data;
  Plotly.react(element, traces, { ...baseLayout(element), ...layout }, PLOT_CONFIG);
  if (isNew) for (const [name, handler] of Object.entries(events)) element.on(name, handler);
}

const lowest = (values) => values.reduce((a, b) => (b < a ? b : a), Infinity);
const highest = (values) => values.reduce((a, b) => (b > a ? b : a), -Infinity);
