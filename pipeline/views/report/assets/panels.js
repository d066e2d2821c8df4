// The parts of the page that are words: facts, summaries, the list of incidents, notes and settings.

/** Fill an element, leaving what the user has selected in it if the words are the same. */
function fill(id, ...children) {
  const words = el("div", {}, ...children);
  if (words.textContent !== byId(id).textContent) byId(id).replaceChildren(...words.childNodes);
}

function showFacts(view, clock) {
  const { network, timeline, run } = view;
  const facts = [`${count(network.names.length, "node")}, ${count(network.n_edges, "edge")}`];
  if (run) facts.push(count(run.steps, "snapshot"));
  if (timeline && clock.timed) {
    facts.push(`${clock.label(run?.ts ?? timeline.columns.ts[0])} to ${clock.name(timeline.latest)}${clock.zone}`);
  }
  say("name", view.name);
  fill("facts", ...[...facts, ...(run?.sources ?? [])].map((fact) => el("span", {}, fact)));
}

function showSummary(view, clock) {
  const [headline, story] = tellRun(view, clock);
  say("headline", headline);
  say("story", story);
  fill("tested", ...(view.backtest ? tellBacktest(view.backtest) : []));
  byId("summary").hidden = !headline && !view.backtest;
}

function showIncident(view, clock, incident) {
  byId("incident").hidden = !incident;
  if (!incident) return;
  say("incident-headline", incidentHeadline(view, clock, incident));
  fill("incident-status", statusPill(incident));
  fill("account", ...account(view, clock, incident).map(([question, answer]) =>
    el("div", {}, el("dt", {}, question), el("dd", {}, ...answer.flatMap(wholeDates)))));
}

/** A line would break at a date's hyphens. */
function wholeDates(part) {
  if (typeof part !== "string") return part;
  return part.split(/(\d{4}-\d\d-\d\d)/).map((text, i) => (i % 2 ? el("time", {}, text) : text));
}

const statusPill = ({ status }) => pill(status, capital(STATUSES[status] ?? status));

function listIncidents(view, clock, isLive, onChoose) {
  const { names, ids } = view.network;
  const source = ({ nodes }) => shorten(names[nodes[0]] ?? "", 36);
  const length = (incident) => (incident.end ? incident.end.ts - began(incident).ts : Infinity);
  const against = (incident) => {
    const { known, verdict } = againstKnown(view, incident);
    return known ? shorten(known.name, 30) : verdict;
  };
  const columns = [
    { title: "#", cell: ({ number }) => String(number), key: ({ number }) => number },
    { title: `Began${clock.zone && " (UTC)"}`, cell: (each) => clock.name(began(each)), key: (each) => began(each).ts },
    { title: "Outcome", cell: statusPill, key: ({ status }) => status },
    { title: "Open for", cell: (each) => each.end && clock.between(began(each), each.end), key: length, isFigure: true },
    { title: "Most likely source", cell: source, key: source },
    { title: "Nodes", cell: (each) => whole(movesOf(each).size), key: (each) => movesOf(each).size, isFigure: true },
    { title: "What moved", cell: (each) => moveCounts(each).slice(0, 3) },
    { title: "Peak score", cell: (each) => number(strength(each)), key: strength, isFigure: true },
    ...(view.backtest ? [{ title: "Known incident", cell: against, key: against }] : []),
  ];
  fillTable("incidents", columns, isLive ? view.alarms.toReversed() : view.alarms, { idOf: ({ id }) => id, onChoose });
  const dropped = view.alarms_dropped ? ` ${whole(view.alarms_dropped)} earlier ones are not listed.` : "";
  say("incidents-note", `Click one for its story.${dropped}`);
  byId("list").hidden = !view.alarms.length;
  byId("list").classList.toggle("lone", view.alarms.length === 1);
  byId("save-incidents").onclick = () => download(view, "incidents", view.alarms.map((incident) => ({
    incident: incident.number, began: clock.cell(began(incident)), alarm: clock.cell(incident), ended: clock.cell(incident.end),
    status: incident.status, source: ids[incident.nodes[0]], n_nodes: movesOf(incident).size,
    nodes: [...movesOf(incident).keys()].map((node) => ids[node]).join("; "),
    peak_score: incident.peak, threshold: incident.threshold, ...(view.backtest && { known_incident: against(incident) }), id: incident.id,
  })));
}

function listNotices(view, clock) {
  const alike = Map.groupBy(view.notices, ({ message, nodes }) => JSON.stringify([message, nodes]));
  const items = [...alike.values()].map(([notice, ...again]) => {
    const nodes = notice.nodes.map((node) => view.network.names[node]);
    const more = notice.n_nodes > nodes.length ? ` and ${whole(notice.n_nodes - nodes.length)} more` : "";
    return el("li", {}, el("span", { className: "note" }, clock.name(notice)), notice.message,
      again.length && ` It happened ${count(again.length, "more time")}, last ${clock.at} ${clock.name(again.at(-1))}.`,
      nodes.some((node) => !notice.message.includes(node)) && el("p", { className: "note" }, nodes.join(", ") + more));
  });
  if (view.notices_dropped) items.push(el("li", { className: "note" }, `${whole(view.notices_dropped)} others are not listed.`));
  byId("notices").replaceChildren(...(view.run?.notes ?? []).map((note) => el("li", {}, note)), ...items);
}

function listSettings(view) {
  byId("settings").replaceChildren(...view.settings.flatMap(({ name, value, meaning }) =>
    [el("dt", {}, `${name} = ${value}`), el("dd", {}, meaning)]));
}
