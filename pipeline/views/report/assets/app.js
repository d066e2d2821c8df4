// Holds the view and the chosen alarm, and redraws only what has changed.

const DATA = JSON.parse(byId("data").textContent);

/** The address remembers choices, so that a reload or a link shows the same thing. */
const remembered = (key) => new URLSearchParams(location.hash.slice(1)).get(key);

function remember(choices) {
  const all = new URLSearchParams(location.hash.slice(1));
  for (const [key, value] of Object.entries(choices)) value === null ? all.delete(key) : all.set(key, value);
  location.replace(`#${all}`);
}

class App {
  /** `signalsOf(alarm)` gives an alarm's signals, or null until they have arrived. */
  constructor({ isLive, signalsOf }) {
    Object.assign(this, { isLive, signalsOf, chosen: remembered("alarm"), drawn: {} });
    this.timeline = new Timeline((id) => this.choose(id));
    this.cards = new SignalCards();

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
    this.view = view;
    this.clock = new Clock(view);
    this.render();
  }

  choose(id) {
    this.chosen = id;
    remember({ alarm: id });
    this.timeline.reveal(this.alarm);
    this.render();
  }

  /** The user's choice, else the newest alarm of a live view or the strongest of a report. */
  get alarm() {
    const { alarms } = this.view;
    const ranked = this.isLive ? alarms : alarms.toSorted((a, b) => strength(a) - strength(b));
    return alarms.find((alarm) => alarm.id === this.chosen) ?? ranked.at(-1);
  }

  render() {
    if (!this.view) return;
    const { view, clock, alarm, cards } = this;
    const changed = (part, ...inputs) => {
      const key = JSON.stringify([clock.timed, clock.length, ...inputs]);
      return this.drawn[part] !== key && (this.drawn[part] = key);
    };
    const identity = [alarm?.id, alarm?.change];
    showFacts(view, clock);
    showSummary(view, clock, alarm);
    if (changed("alarms", view.alarms.map(({ id, peak, change }) => [id, peak, change]))) {
      listAlarms(view, clock, this.isLive, (id) => this.choose(id));
    }
    byId("follow").hidden = !this.isLive || alarm?.id !== this.chosen;
    markAlarm(alarm, changed("mark", alarm?.id));
    if (changed("notices", view.notices)) listNotices(view, clock);
    if (changed("settings", view.settings)) listSettings(view);
    this.timeline.show(view, clock, alarm);
    if (changed("network", identity, !view.timeline, view.network.x)) showNetwork(view, alarm, (node) => cards.focus(node));
    const signals = alarm ? this.signalsOf(alarm) : null;
    if (changed("cards", identity, signals?.ts.length, signals?.ts.at(-1), signals?.nodes.length)) {
      cards.show(view, clock, alarm, signals);
    }
  }
}
