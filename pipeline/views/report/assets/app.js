// Holds the view and the chosen incident, and redraws only what has changed.

const DATA = JSON.parse(byId("data").textContent);

// A report with more incidents opens on their list.
const FEW_INCIDENTS = 3;
const TOGETHER = "all";

/** The address remembers choices, so that a reload or a link shows the same thing. */
const remembered = (key) => new URLSearchParams(location.hash.slice(1)).get(key);

function remember(choices) {
  // In a notebook the page has no address of its own.
  if (location.protocol === "about:") return;
  const all = new URLSearchParams(location.hash.slice(1));
  for (const [key, value] of Object.entries(choices)) value === null ? all.delete(key) : all.set(key, value);
  location.replace(`#${all}`);
}

class App {
  /** `signalsOf(incident)` gives an incident's signals, or null until they have arrived. */
  constructor({ isLive, signalsOf }) {
    Object.assign(this, { isLive, signalsOf, chosen: remembered("alarm"), drawn: {} });
    this.timeline = new Timeline((id) => this.choose(id));
    this.cards = new SignalCards();
    this.map = new NetworkMap((node) => this.cards.focus(node));
    byId("together").onclick = () => {
      this.timeline.zoom = null;
      this.choose(TOGETHER);
    };

    const redraw = () => {
      this.drawn = {};
      this.render();
    };
    matchMedia("(prefers-color-scheme: dark)").onchange = redraw;
    let [width, pending] = [document.body.clientWidth, 0];
    new ResizeObserver(() => {
      if (document.body.clientWidth === width) return;
      width = document.body.clientWidth;
      clearTimeout(pending);
      pending = setTimeout(redraw, 150);
    }).observe(document.body);
  }

  show(view) {
    if (this.view && view.name !== this.view.name) {
      [this.chosen, this.timeline.zoom, this.drawn] = [null, null, {}];
    }
    view.alarms.forEach((incident, i) => (incident.number = view.alarms_dropped + i + 1));
    this.view = view;
    this.clock = new Clock(view);
    this.render();
  }

  choose(id) {
    this.chosen = id;
    remember({ alarm: id });
    this.timeline.reveal(this.incident);
    this.render();
  }

  /** The user's choice. Else the newest of a live view, or the strongest of a report's few. */
  get incident() {
    const { alarms } = this.view;
    if (this.chosen === TOGETHER) return undefined;
    const usual = this.isLive ? alarms.at(-1) : alarms.length <= FEW_INCIDENTS ? strongest(alarms) : undefined;
    return alarms.find(({ id }) => id === this.chosen) ?? usual;
  }

  render() {
    if (!this.view) return;
    const { view, clock, incident } = this;
    const changed = (part, ...inputs) => {
      const key = JSON.stringify([clock.timed, clock.length, ...inputs]);
      return this.drawn[part] !== key && (this.drawn[part] = key);
    };
    const identity = (each) => each && [each.id, each.change, each.joined.length];
    showFacts(view, clock);
    showSummary(view, clock);
    if (changed("list", view.alarms.map((each) => [identity(each), each.peak, each.status]))) {
      listIncidents(view, clock, this.isLive, (id) => this.choose(id));
    }
    markRow("incidents", incident?.id, changed("mark", incident?.id));
    byId("follow").hidden = !this.isLive || !this.chosen;
    byId("together").hidden = !incident;
    showIncident(view, clock, incident);
    // The timeline's width depends on whether the map is there, and the map's height on the timeline's.
    byId("where").hidden = view.network.names.length === 1;
    const signals = incident ? this.signalsOf(incident) : null;
    this.timeline.show(view, clock, incident, signals);
    if (changed("map", identity(incident) ?? view.alarms.map(identity), view.network.x)) this.map.show(view, incident);
    if (changed("cards", identity(incident), signals?.ts.length, signals?.ts.at(-1), signals?.nodes.length)) {
      this.cards.show(view, clock, incident, signals);
    }
    if (changed("backtest")) showBacktest(view, clock, (id) => this.visit(id), (known) => this.visit(TOGETHER, known));
    if (changed("notices", view.notices)) listNotices(view, clock);
    if (changed("settings", view.settings)) listSettings(view);
  }

  /** From further down the page, go to an incident, or to the time of a known one. */
  visit(id, known) {
    if (known) this.timeline.zoom = this.timeline.around([known.start, known.end].map((moment) => this.clock.position(moment)));
    this.choose(id);
    byId(known ? "overview" : "incident").scrollIntoView({ block: "start" });
  }
}
