// The parts of the page that are words: facts, headline, alarm list, notices and settings.

const strength = (alarm) => (alarm.peak ?? alarm.score) / alarm.threshold;
const times = (ratio) => `${number(ratio, ratio < 1.1 ? 3 : 2)}×`;

function showFacts(view, clock) {
  const { network, timeline, run } = view;
  const facts = [count(network.names.length, "node"), count(network.n_edges, "edge")];
  if (run) facts.push(count(run.steps, "snapshot"));
  if (timeline && clock.timed) {
    facts.push(`${clock.label(run?.ts ?? timeline.columns.ts[0])} to ${clock.name(timeline.latest)}${clock.zone}`);
  }
  say("name", view.name);
  byId("facts").replaceChildren(...facts.map((fact) => el("span", {}, fact)));
}

function showSummary(view, clock, alarm) {
  const [headline, story] = alarm ? tellAlarm(view, clock, alarm) : tellCalm(view);
  const words = el("h2", {}, ...headline);
  if (words.textContent !== byId("headline").textContent) byId("headline").replaceChildren(...words.childNodes);
  say("story", story);
}

function tellCalm({ timeline, run, warmup }) {
  if (!timeline) {
    const story = `Scoring starts after a warm-up of ${count(warmup, "snapshot")}`;
    return run ? [["Nothing was scored"], `${story}.`] : [["No scores yet"], `${story}, once a worker is running.`];
  }
  const { score, threshold } = timeline.points;
  const closest = highest(score.map((value, i) => value / threshold[i]));
  const scored = run ? ` in the ${count(run.steps - warmup, "snapshot")} after the warm-up` : "";
  const story = closest < 1
    ? `The score stayed below its threshold${scored}. At its highest it reached ${Math.floor(100 * Math.max(closest, 0))}% of it.`
    : `No alarm was raised${scored}.`;
  return [["No change found"], story];
}

function tellAlarm(view, clock, alarm) {
  const { names } = view.network;
  const { nodes, change, regions } = alarm;
  const lit = (text) => el("em", {}, text);
  const at = clock.timed && clock.length === 10 ? "on" : "at";
  const when = (moment) => [` ${at} `, lit(clock.name(moment)), clock.zone];
  const who = nodes.length === 1 ? [lit(shorten(names[nodes[0]], 60))] : [lit(whole(nodes.length)), ` of ${whole(names.length)} nodes`];
  const peak = `${times(strength(alarm))} its threshold`;
  if (!change) {
    const suspects = nodes.length ? `${count(nodes.length, "node")} suspected so far. ` : "";
    const story = `${suspects}The score has reached ${peak}. When and where the change happened is not settled yet.`;
    return [["Alarm", ...when(alarm)], story];
  }
  const delay = alarm.step - change.step;
  const story = [`The alarm came ${delay > 0 ? `${count(delay, "snapshot")} later, ${at} ${clock.name(alarm)}` : "at once"}.`];
  if (alarm.peak !== null) story.push(`The score peaked at ${peak}.`);
  else story.push("Its scores are older than the history shown.");
  if (!nodes.length) story.push("No single node stands out.");
  if (nodes.length > 1 && regions.length) story.push(regions.length > 1 ? `The nodes lie in ${whole(regions.length)} separate regions.` : "The nodes are connected.");
  const newer = view.alarms.length - 1 - view.alarms.indexOf(alarm);
  if (!view.run) {
    if (newer) story.push(`${count(newer, "alarm")} came after it.`);
  } else if (view.alarms.length > 1) {
    const isStrongest = view.alarms.every((other) => strength(other) <= strength(alarm));
    const place = isStrongest ? "the strongest" : newer ? "one" : "the latest";
    story.push(`This is ${place} of ${count(view.alarms.length, "alarm")}.`);
  } else if (!view.alarms_dropped) {
    story.push("There was no other alarm.");
  }
  return [[...(nodes.length ? who : ["Something"]), " changed", ...when(change)], story.join(" ")];
}

function listAlarms(view, clock, isLive, onChoose) {
  const list = byId("alarms");
  const top = highest(view.alarms.map(strength));
  const focused = list.contains(document.activeElement) && document.activeElement.value;
  const buttons = view.alarms.map((alarm) => {
    const bar = el("i");
    bar.style.width = `${100 * Math.sqrt(strength(alarm) / top)}%`;
    const nodes = alarm.change ? count(alarm.nodes.length, "node") : "not localized";
    return el("button", { value: alarm.id, onclick: () => onChoose(alarm.id) },
      el("b", {}, clock.name(alarm.change ?? alarm)), nodes,
      ...(alarm.peak === null ? [] : [` · ${times(strength(alarm))} threshold`, bar]));
  });
  const { scrollTop, scrollLeft } = list;
  list.replaceChildren(...(isLive ? buttons.toReversed() : buttons));
  list.scrollTo(scrollLeft, scrollTop);
  buttons.find((button) => button.value === focused)?.focus({ preventScroll: true });
  // A report's only change needs no list, and the plots can use the room.
  byId("alarms-card").hidden = buttons.length < (isLive || view.alarms_dropped ? 1 : 2);
  say("alarms-title", count(buttons.length, "change"));
  say("alarms-note", view.alarms_dropped ? `${whole(view.alarms_dropped)} earlier ones are not listed.` : "");
}

function markAlarm(alarm, shouldScroll) {
  const list = byId("alarms");
  for (const button of list.children) {
    const isChosen = button.value === alarm?.id;
    button.setAttribute("aria-pressed", isChosen);
    if (!isChosen || !shouldScroll) continue;
    const within = (scroll, start, size, room) =>
      start >= scroll && start + size <= scroll + room ? scroll : start + (size - room) / 2;
    list.scrollTop = within(list.scrollTop, button.offsetTop, button.offsetHeight, list.clientHeight);
    list.scrollLeft = within(list.scrollLeft, button.offsetLeft, button.offsetWidth, list.clientWidth);
  }
}

function listNotices(view, clock) {
  const items = view.notices.map((notice) => {
    const unnamed = notice.nodes.some((node) => !notice.message.includes(node));
    const more = notice.n_nodes > notice.nodes.length ? ` and ${whole(notice.n_nodes - notice.nodes.length)} more` : "";
    return el("li", {},
      el("b", {}, notice.kind.replaceAll("_", " ")), el("span", { className: "note" }, clock.name(notice)),
      el("p", {}, notice.message),
      unnamed && el("p", { className: "note" }, notice.nodes.join(", ") + more));
  });
  const rest = view.notices_dropped ? `${whole(view.notices_dropped)} others are not listed.` : !items.length && "None.";
  if (rest) items.push(el("li", { className: "note" }, rest));
  byId("notices").replaceChildren(...items);
}

function listSettings(view) {
  byId("settings").replaceChildren(...view.settings.map((setting) =>
    el("div", { className: setting.default ? "" : "set", title: setting.help }, el("dt", {}, setting.name), el("dd", {}, setting.value))));
}
