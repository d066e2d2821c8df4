// The dashboard polls its server, and redraws when something new has come.

const POLL_MS = 1000;
const SIGNALS_MS = 4000;
const ANSWER_MS = 90_000;

let graph = DATA.graphs.includes(remembered("graph")) ? remembered("graph") : DATA.graphs[0];
let seen = "";
let trouble = null;
let fetched = { key: null };

// A redraw would end a drag, or swallow a click.
let isPointerDown = false;
addEventListener("pointerdown", (event) => (isPointerDown = !event.button && event.target.tagName !== "SELECT"), true);
for (const end of ["pointerup", "pointercancel", "blur"]) addEventListener(end, () => (isPointerDown = false), end !== "blur");

async function get(route, query) {
  const response = await fetch(`${route}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(ANSWER_MS) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** Signals are read on demand, and again for as long as the time after the change fills in. */
function signalsOf(incident) {
  const { name, reach, timeline } = app.view;
  const key = JSON.stringify([name, incident.id, incident.change]);
  if (fetched.key !== key) fetched = { key, signals: null, revision: null, due: 0 };
  const entry = fetched;
  if (trouble || entry.revision === seen || Date.now() < entry.due) return entry.signals;
  const revision = seen;
  const isWhole = (timeline?.latest.step ?? 0) >= (incident.change ?? incident).step + reach;
  entry.due = Infinity;
  get("signals", { graph: name, alarm: incident.id }).catch(() => ({})).then(({ signals }) => {
    entry.due = signals && isWhole ? Infinity : Date.now() + SIGNALS_MS;
    if (!signals) return;
    Object.assign(entry, { signals, revision });
    if (entry === fetched) app.render();
  });
  return entry.signals;
}

const app = new App({ isLive: true, signalsOf });

function showStatus(status, message = null) {
  trouble = message;
  say("status", status);
  byId("status").classList.toggle("away", !status.startsWith("Live") || status.endsWith("open"));
  byId("trouble").hidden = !message;
  say("trouble", message ? `${message} This page will catch up by itself.` : "");
}

function liveStatus(open) {
  if (open) return `Live: ${count(open, "incident")} open`;
  const latest = app.view?.timeline?.latest;
  return latest ? `Live: score ${number(latest.score, 2)}, threshold ${number(latest.threshold, 2)}` : "Live";
}

async function refresh() {
  const asked = graph;
  const state = await get("view", { graph, seen }).catch(() => null);
  if (asked !== graph) return;
  if (!state) return showStatus("Disconnected", "The dashboard's server does not answer.");
  for (const option of byId("graphs").options) {
    const [all, open] = [state.alarms[option.value], state.open[option.value]];
    const text = option.value + (open ? ` (${whole(open)} open)` : all ? ` (${count(all, "incident")})` : "");
    if (option.textContent !== text) option.textContent = text;
  }
  trouble = state.trouble;
  if (state.view && !isPointerDown) {
    seen = state.revision;
    document.title = `${state.view.name} · ockg`;
    app.show(state.view);
  } else if (app.view && app.incident) {
    signalsOf(app.incident);
  }
  document.querySelector("main").classList.toggle("waiting", app.view?.name !== graph);
  if (state.trouble) showStatus("Waiting for Kafka", state.trouble);
  else if (state.loading) showStatus("Reading history…");
  else showStatus(state.quiet ? `No new score for ${duration(state.quiet * SECOND)}` : liveStatus(state.open[graph]));
}

async function poll() {
  const start = performance.now();
  try {
    if (!document.hidden) await refresh();
  } finally {
    // A large view is fetched less often, so that the page stays quick to answer.
    setTimeout(poll, Math.max(POLL_MS, Math.min(10 * POLL_MS, 3 * (performance.now() - start))));
  }
}

byId("graphs").append(...DATA.graphs.map((name) => el("option", { value: name, selected: name === graph }, name)));
byId("graphs").hidden = DATA.graphs.length === 1;
byId("name").hidden = DATA.graphs.length > 1;
byId("graphs").onchange = (event) => {
  [graph, seen] = [event.target.value, ""];
  remember({ graph, alarm: null });
  refresh();
};
byId("follow").onclick = () => app.choose(null);
byId("status").hidden = false;
document.querySelector("main").classList.add("waiting");
showStatus("Connecting…");
poll();
