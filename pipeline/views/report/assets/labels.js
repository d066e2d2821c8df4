// Names on the map, placed so that they cover neither each other nor a marked node.

const MOST_LABELS = 24;
const LABEL_HEIGHT = 15;
const LABEL_DISTANCES = [9, 24, 44, 70, 100];
const LABEL_ANGLES = [0, 180, 25, 205, -25, 155, 50, 230, -50, 130, 75, 255, -75, 105].map((degrees) => (degrees * Math.PI) / 180);

const ruler = document.createElement("canvas").getContext("2d");

/**
 * `wanted` are {x, y, text}, in pixels and the most important first. `marks` are the {x, y} to
 * keep clear of. Gives those that found room, each with the offset dx, dy of its near edge.
 */
function placeLabels(wanted, marks, width, height) {
  ruler.font = `11px ${getComputedStyle(document.body).fontFamily}`;
  const taken = marks.map(({ x, y }) => ({ left: x - 5, right: x + 5, top: y - 5, bottom: y + 5 }));
  const isFree = (box) => box.left >= 0 && box.right <= width && box.top >= 0 && box.bottom <= height
    && taken.every((other) => box.right < other.left || box.left > other.right || box.bottom < other.top || box.top > other.bottom);
  const placed = [];
  for (const label of wanted.slice(0, 2 * MOST_LABELS)) {
    const length = ruler.measureText(label.text).width + 4;
    const spots = LABEL_DISTANCES.flatMap((distance) => LABEL_ANGLES.map((angle) => {
      const [dx, dy] = [distance * Math.cos(angle), distance * Math.sin(angle)];
      const [left, top] = [label.x + dx - (dx < 0 ? length : 0), label.y + dy - LABEL_HEIGHT / 2];
      return { dx, dy, left, right: left + length, top, bottom: top + LABEL_HEIGHT };
    }));
    const spot = spots.find(isFree);
    if (!spot) continue;
    taken.push(spot);
    if (placed.push({ ...label, dx: spot.dx, dy: spot.dy }) === MOST_LABELS) break;
  }
  return placed;
}
