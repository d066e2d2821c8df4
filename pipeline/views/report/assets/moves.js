// The ways in which a node can change and an incident can end: their words, marks and colours.

const MOVES = {
  up: { mark: "▲", symbol: "triangle-up", tone: "up", did: "rose" },
  down: { mark: "▼", symbol: "triangle-down", tone: "down", did: "fell" },
  wider: { mark: "◆", symbol: "diamond", tone: "other", did: "grew noisier" },
  narrower: { mark: "◇", symbol: "diamond-open", tone: "other", did: "grew steadier" },
  shape: {
    mark: "■", symbol: "square", tone: "other", did: "changed shape",
    why: "The shape of its readings changed: how they scatter, or follow each other.",
  },
  relation: {
    mark: "✚", symbol: "cross", tone: "other", did: "broke ranks",
    why: "It broke ranks: it no longer moves with its neighbours as it did.",
  },
  neighbours: {
    mark: "○", symbol: "circle-open", tone: "score", did: "named for their neighbours' sake",
    why: "Named for its neighbours' sake: it lies among nodes that changed.",
  },
  joined: { mark: "●", symbol: "circle", tone: "joined", did: "joined later" },
  suspect: { mark: "○", symbol: "circle-open", tone: "open", did: "suspected" },
};

const STATUSES = { open: "still open", new_normal: "new normal", recovered: "recovered", unknown: "end not recorded" };
const ENDINGS = { ...STATUSES, new_normal: "became the new normal", unknown: "with no recorded end" };

function toned(className, tone, text) {
  const element = el("span", { className }, text);
  element.style.setProperty("--tone", `var(--${tone})`);
  return element;
}

const glyph = (move) => toned("glyph", MOVES[move].tone, MOVES[move].mark);
const pill = (tone, text) => toned("pill", tone, text);

const began = (incident) => incident.change ?? incident;
const strength = (incident) => incident.peak ?? incident.score;
const strongest = (incidents) => incidents.toSorted((a, b) => strength(a) - strength(b)).at(-1);

/** Each node of an incident with its move, the most likely source first. */
function movesOf({ nodes, moves, joined }) {
  return new Map([...nodes.map((node, i) => [node, moves[i] ?? "suspect"]), ...joined.map(({ node }) => [node, "joined"])]);
}

/** How often each value occurs, the most frequent first. */
function tally(values) {
  const counts = new Map();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1]);
}

/** Moves that say little of the node itself. */
const isMinor = (move) => move === "neighbours" || move === "joined";

/** An incident's kinds of move with their counts: the source's first, and the minor ones last. */
function kindsOf(incident) {
  const kinds = Map.groupBy(movesOf(incident).values(), (move) => move);
  return [...kinds].map(([move, all]) => [move, all.length]).sort((a, b) => isMinor(a[0]) - isMinor(b[0]));
}

/** Such as "▼ 9 fell", for each move of an incident. */
function moveCounts(incident) {
  return kindsOf(incident).map(([move, n]) =>
    el("span", {}, glyph(move), `${whole(n)} ${n > 1 ? MOVES[move].did : MOVES[move].did.replace("their", "its")}`));
}

function featureMoves(change) {
  const ways = { level: ["down", "up"], spread: ["narrower", "wider"] };
  const moves = (change?.moved ?? []).map((measure) => ways[measure]?.[Number(change[measure][1] > change[measure][0])]).filter(Boolean);
  // A signal that collapses varies less too, which is no good news.
  return moves.filter((move) => move !== "narrower" || !moves.includes("down"));
}

/** A move with its figures, where it has any. */
function figures(move, { level, spread }) {
  const { did } = MOVES[move];
  if (move === "up" || move === "down") return `${did} from ${beforeAfter(level).join(" to ")}`;
  if (move === "narrower" && !spread[1]) return `went flat at ${number(level[1])}`;
  if (move === "wider" && !spread[0]) return `began to vary, with a spread of ${number(spread[1], 2)}`;
  if (move === "wider" || move === "narrower") return `${did}, spread ${beforeAfter(spread).join(" to ")}`;
  return move === "relation" ? `${did} with its neighbours` : did;
}

/** Features without names go by their position, and a lone one needs none. */
function featureName(name, total) {
  return !/^\d+$/.test(name) ? name : total > 1 ? `feature ${name}` : "";
}
