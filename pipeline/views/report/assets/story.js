// The run and the chosen incident, in sentences.

const bold = (text) => el("b", {}, text);

/** The headline and the story of all incidents together. */
function tellRun(view, clock) {
  const { alarms: incidents, network } = view;
  if (!incidents.length) return tellCalm(view);
  // An only incident is the whole story.
  if (incidents.length === 1) return ["", ""];
  const counts = new Map(tally(incidents.map(({ status }) => status)));
  const share = (n) => (n < incidents.length ? whole(n) : n > 2 ? "all" : "both");
  const ends = Object.keys(ENDINGS).filter((status) => counts.has(status)).map((status) => `${share(counts.get(status))} ${ENDINGS[status]}`);
  const headline = `${count(incidents.length, "incident")}: ${ends.join(", ")}`;
  const top = strongest(incidents);
  const story = [`The strongest is #${top.number}, which began ${clock.at} ${clock.name(began(top))}${clock.zone}.`];
  const [source, n] = tally(incidents.flatMap(({ nodes }) => nodes.slice(0, 1)))[0] ?? [];
  if (n > 1 && network.names.length > 1) story.push(`${shorten(network.names[source], 60)} is the most likely source of ${whole(n)} of them.`);
  if (view.run && !counts.has("open")) story.push("None was open when the recording ended.");
  return [headline, story.join(" ")];
}

function tellCalm({ timeline, run, warmup }) {
  if (!timeline) {
    const story = `Scoring starts after a warm-up of ${count(warmup, "snapshot")}`;
    return run ? ["Nothing was scored", `${story}.`] : ["No scores yet", `${story}, once a worker is running.`];
  }
  const { score, threshold } = timeline.points;
  const room = score.map((value, i) => threshold[i] - value);
  const closest = room.indexOf(lowest(room));
  const scored = run ? ` in the ${count(run.steps - warmup, "snapshot")} after the warm-up` : "";
  const story = room[closest] > 0
    ? `The score stayed below its threshold${scored}. It came closest with ${number(score[closest])} against ${number(threshold[closest])}.`
    : `No alarm was raised${scored}.`;
  return ["No change found", story];
}

function tellBacktest({ known, own }) {
  const late = own.delay === null ? "" : `, with a median delay of ${count(own.delay, "snapshot")}`;
  const asked = own.asked === null ? "" : ` (about ${number(own.asked, 2)} expected by chance at these settings)`;
  const repeats = own.repeats ? ` and ${count(own.repeats, "repeated or late alarm")}` : "";
  return ["It found ", bold(`${whole(own.found)} of your ${count(known.length, "known incident")}`), `${late}. `,
    "Besides, it raised ", bold(own.false ? count(own.false, "false alarm") : "no false alarm"), `${asked}${repeats}.`];
}

function incidentHeadline(view, clock, incident) {
  const { names } = view.network;
  const { nodes, change } = incident;
  const place = view.alarms.length > 1 ? `#${incident.number}: ` : "";
  const when = `${clock.at} ${clock.name(began(incident))}${clock.zone}`;
  if (!change) return `${place}Alarm ${when}`;
  const who = nodes.length > 1 ? `${whole(nodes.length)} of ${whole(names.length)} nodes` : shorten(names[nodes[0]] ?? "Something", 60);
  const later = incident.joined.length ? `, and ${whole(incident.joined.length)} more later` : "";
  return `${place}${who} changed ${when}${later}`;
}

/** Four questions, each with its answer as text and elements. */
function account(view, clock, incident) {
  const name = (node) => bold(shorten(view.network.names[node], 40));
  return [
    ["What happened", tellWhat(incident, name)],
    ["Where", tellWhere(clock, incident, name)],
    ["How it was caught", tellAlarm(view, clock, incident)],
    ["Is it over?", [...tellEnd(view, clock, incident), ...tellLasting(view, incident, name)]],
  ];
}

function signalName({ node, move, feature, n_features: total }, name) {
  return [glyph(move), name(node), total > 1 && ` (${featureName(feature, total)})`];
}

function tellWhat(incident, name) {
  const { change, nodes, examples } = incident;
  if (!change) return ["The readings no longer look normal. Which nodes moved, and how, is not settled yet."];
  if (!nodes.length) return ["The readings as a whole no longer looked normal."];
  const kinds = kindsOf(incident).filter(([move]) => !isMinor(move));
  const counts = listed(kinds.map(([move, n], i) => `${i ? whole(n) : count(n, "node")} ${MOVES[move].did}`));
  const told = examples.filter(({ move }, i) => examples.findIndex((each) => each.move === move) === i).slice(0, 2);
  const sentences = told.flatMap((example) => [...signalName(example, name), ` ${figures(example.move, example)}. `]);
  return [(nodes.length > 1 || !told.length) && `${counts || "Neighbouring nodes shifted a little together"}. `, ...sentences];
}

function tellWhere(clock, { change, nodes, regions, joined }, name) {
  const [first, second, third] = nodes.slice(0, 3).map(name);
  const words = !first ? ["No single node stands out. "]
    : !second ? [change ? "At " : "The suspect is ", first, ". "]
    : [change ? "The most likely source is " : "The first suspect is ", first, ", then ", second, third && " and ", third, ". "];
  if (change && second) words.push(tellRegions(regions));
  if (joined.length) {
    const when = `${clock.at} ${clock.name(joined[0])}`;
    words.push("It spread to ", name(joined[0].node), ` ${when}${joined.length > 1 ? `, and to ${whole(joined.length - 1)} more` : ""}.`);
  }
  return words;
}

function tellRegions(regions) {
  if (regions.length <= 1) return "The nodes are connected. ";
  const apart = regions.filter((nodes) => nodes.length === 1).length;
  if (apart === regions.length) return "No two of the nodes are neighbours. ";
  const rest = apart ? `, but for ${whole(apart)} that ${apart > 1 ? "lie" : "lies"} apart` : "";
  return `The nodes form ${count(regions.length - apart, "connected region")}${rest}. `;
}

function tellAlarm(view, clock, incident) {
  const { change, peak } = incident;
  const reached = `reached ${number(strength(incident))}, against a threshold of ${number(incident.threshold)}. `;
  const words = !change ? [`The score has ${reached}`] : [
    incident.step > change.step
      ? `The alarm came ${clock.between(change, incident)} later, ${clock.at} ${clock.name(incident)}. `
      : "The alarm came at once. ",
    peak === null ? "Its scores are older than the history shown. " : `The score ${reached}`,
  ];
  if (!view.backtest) return words;
  const { known, verdict } = againstKnown(view, incident);
  const earlier = known?.start.step < change?.step ? `, which by your labels began ${clock.between(known.start, change)} earlier` : "";
  if (known) return [...words, "It is your known incident ", bold(shorten(known.name, 60)), `${earlier}.`];
  return [...words, verdict === "repeat" ? "It repeats an alarm, or comes late, for a known incident." : "It matches none of your known incidents."];
}

function tellLasting(view, incident, name) {
  const { lasting } = incident;
  if (!lasting) return view.run && incident.status === "new_normal" ? [" The plot shows whether it went back later."] : [];
  const how = `${movesOf(incident).size > 1 ? "furthest " : ""}${lasting.move === "up" ? "above" : "below"}`;
  return [" ", ...signalName(lasting, name), ` stayed ${how} its old level.`];
}

function tellEnd(view, clock, incident) {
  const { status, end } = incident;
  const when = end && `${clock.name(end)}, after ${clock.between(began(incident), end)}`;
  if (status === "recovered") return [bold("Yes, it recovered. "), `The readings were back to their old normal by ${when}.`];
  if (status === "new_normal") {
    return [bold("It had not recovered "), `when it was accepted as the new normal ${clock.at} ${when}.`];
  }
  if (status !== "open") return ["Unknown: it was raised by an older release, which did not say how incidents end."];
  const latest = view.timeline?.latest;
  const age = latest?.ts > began(incident).ts ? `, ${clock.between(began(incident), latest)} after it began` : "";
  return [bold(view.run ? "No. " : "Not yet. "), view.run ? `It was still open when the recording ended${age}.` : `It is still open${age}.`];
}
