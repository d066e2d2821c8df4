// Tables that can be sorted, chosen from and downloaded.

/**
 * `columns` are {title, cell(row), key(row), isFigure}. A cell is text or elements.
 * `idOf(row)` is what a click on the row hands to `onChoose`, if anything.
 */
function fillTable(id, columns, rows, { idOf = () => null, onChoose } = {}) {
  const table = byId(id);
  const { by, order } = table.dataset;
  const key = columns.find(({ title }) => title === by)?.key;
  const sign = order === "descending" ? -1 : 1;
  const sorted = key ? rows.toSorted((a, b) => sign * (key(a) < key(b) ? -1 : Number(key(a) > key(b)))) : rows;
  const className = (column) => (column.isFigure ? "figure" : "");

  const heading = (column) => {
    const onclick = () => {
      const isDown = by === column.title ? order === "ascending" : column.isFigure;
      Object.assign(table.dataset, { by: column.title, order: isDown ? "descending" : "ascending" });
      fillTable(id, columns, rows, { idOf, onChoose });
      table.rows[0].cells[columns.indexOf(column)].firstChild.focus();
    };
    const button = el("button", { onclick, disabled: !column.key }, column.title);
    return el("th", { className: className(column), ariaSort: by === column.title ? order : null }, button);
  };
  const line = (row) => {
    const tr = el("tr", {}, ...columns.map((column) => el("td", { className: className(column) }, ...[column.cell(row)].flat())));
    const value = idOf(row);
    if (value === null) return tr;
    tr.dataset.id = value;
    if (!onChoose) return tr;
    const choose = () => onChoose(value);
    return Object.assign(tr, { tabIndex: 0, onclick: choose, onkeydown: ({ key }) => key === "Enter" && choose() });
  };
  const focused = table.contains(document.activeElement) && document.activeElement.dataset.id;
  const { scrollTop, scrollLeft } = table.parentElement;
  table.replaceChildren(el("thead", {}, el("tr", {}, ...columns.map(heading))), el("tbody", {}, ...sorted.map(line)));
  table.parentElement.scrollTo(scrollLeft, scrollTop);
  if (focused) [...table.rows].find((tr) => tr.dataset.id === focused)?.focus({ preventScroll: true });
  markRow(id, table.dataset.current);
}

function markRow(id, value = "", shouldScroll = false) {
  const table = byId(id);
  table.dataset.current = value;
  for (const tr of table.tBodies[0]?.rows ?? []) {
    const isCurrent = tr.dataset.id === value;
    tr.ariaCurrent = isCurrent;
    const box = table.parentElement;
    if (!isCurrent || !shouldScroll) continue;
    const top = tr.offsetTop - box.scrollTop;
    if (top < tr.offsetHeight || top + tr.offsetHeight > box.clientHeight) box.scrollTop = tr.offsetTop - box.clientHeight / 2;
  }
}

/** Save rows, which are objects with the same keys, as a CSV file. */
function download(view, what, rows) {
  const cell = (value) => {
    if (typeof value !== "string") return value ?? "";
    // A spreadsheet would run text that starts like a formula.
    const text = /^[=+\-@\t\r]/.test(value) && Number.isNaN(Number(value)) ? `'${value}` : value;
    return /[",\n\r]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const lines = [Object.keys(rows[0]), ...rows.map(Object.values)].map((cells) => `${cells.map(cell).join(",")}\n`);
  const href = URL.createObjectURL(new Blob(lines, { type: "text/csv" }));
  el("a", { href, download: `${view.name.replace(/\..*/, "").slice(0, 60) || "ockg"}-${what}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
