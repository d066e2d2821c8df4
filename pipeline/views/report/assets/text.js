// Words, numbers and times. Users' text reaches the page only through el() and plotText().

const byId = (id) => document.getElementById(id);

/** An element. Children that are strings become text, never markup. */
function el(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter(Boolean));
  return element;
}

/** Set an element's text, leaving what the user has selected in it if nothing changed. */
function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** plotly reads tags and entities in every label and hover. */
function plotText(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function shorten(text, length) {
  const letters = [...text];
  if (letters.length <= length) return text;
  const head = Math.floor(length / 2);
  return `${letters.slice(0, head).join("")}…${letters.slice(head + 1 - length).join("")}`;
}

const whole = (n) => n.toLocaleString("en-US");
const count = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;

function number(value, digits = 3) {
  if (value === null) return "unknown";
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) return value.toExponential(digits - 1);
  const significant = Math.max(digits, Math.floor(Math.log10(size || 1)) + 1);
  return value.toLocaleString("en-US", { maximumSignificantDigits: significant });
}

/** Two figures, each to about two digits of their difference: finer ones would be noise. */
function beforeAfter(pair) {
  const magnitude = (value) => Math.floor(Math.log10(Math.abs(value)));
  const scale = Math.abs(pair[1] - pair[0]);
  return pair.map((value) => {
    if (!value || !scale) return number(value);
    if (Math.abs(value) < 1e-9 * scale) return "0";
    return number(value, Math.min(Math.max(2 + magnitude(value) - magnitude(scale), 2), 15));
  });
}

/** "a, b and c" */
const listed = (items) => new Intl.ListFormat("en-GB").format(items);
const capital = (text) => text[0].toUpperCase() + text.slice(1);

const SECOND = 1e6;
const MINUTE = 60 * SECOND;
const DAY = 1440 * MINUTE;

/** In the largest unit of which it has two, or exactly one. */
function duration(micros) {
  const units = [[DAY, "day"], [60 * MINUTE, "hour"], [MINUTE, "minute"], [SECOND, "second"], [1000, "millisecond"]];
  const [size, unit] = units.find(([size]) => micros >= 2 * size || micros === size) ?? [1, "microsecond"];
  return count(Math.round(micros / size), unit);
}

/**
 * The time axis of a view: UTC, or snapshot numbers when there are no real times.
 * A moment is {step, ts}. A position is a moment as one number along the axis.
 */
class Clock {
  constructor(view) {
    this.timed = view.timed;
    const interval = view.timeline?.interval ?? SECOND;
    this.tick = this.timed ? interval : 1;
    const sample = view.timeline?.latest.ts ?? view.run?.ts ?? 0;
    const fits = (unit) => interval % unit === 0 && sample % unit === 0;
    this.length = fits(DAY) ? 10 : fits(MINUTE) ? 16 : fits(SECOND) ? 19 : fits(1000) ? 23 : 26;
  }

  position(moment) {
    return this.timed ? moment.ts : moment.step;
  }

  positions(series) {
    return this.position(series);
  }

  /** plotly would read a number on a date axis in the browser's own time zone. */
  x(position) {
    if (!this.timed) return position;
    const millis = Math.floor(position / 1000);
    const micros = String(Math.floor(position - millis * 1000)).padStart(3, "0");
    return new Date(millis).toISOString().slice(0, -1).replace("T", " ") + micros;
  }

  label(position) {
    return this.timed ? this.x(position).slice(0, this.length) : `snapshot ${whole(position)}`;
  }

  name(moment) {
    return this.label(this.position(moment));
  }

  /** The time from one moment to a later one. */
  between(start, end) {
    return this.timed ? duration(end.ts - start.ts) : count(end.step - start.step, "snapshot");
  }

  /** The word before a moment's name. */
  get at() {
    return this.timed && this.length === 10 ? "on" : "at";
  }

  /** A moment for a table that programs read. */
  cell(moment) {
    return !moment ? "" : this.timed ? `${this.x(moment.ts).replace(" ", "T").replace(/\.0+$/, "")}Z` : moment.step;
  }

  get zone() {
    return this.timed && this.length > 10 ? " UTC" : "";
  }
}
