// Tables that can be sorted, searched and saved. They hold every row, and show some at a time.
const ROWS_AT_A_TIME = 250, MISSING = "-";
const collator = new Intl.Collator("en", {numeric: true});

// The number with which a figure starts, such as 1,200 in "1,200 to 1,300". NaN if it has none.
function leadingNumber(cell) {
  return parseFloat(cell.replaceAll(",", ""));
}

// Figures sort by their size, and what is missing comes last in both directions.
function sorted(rows, column, isText, sign) {
  const keyed = rows.map(row => {
    const cell = row[column];
    return {row, cell, size: isText ? Number(cell || NaN) : leadingNumber(cell)};
  });
  const rank = ({cell, size}) => cell === MISSING || !cell ? 2 : Number.isNaN(size) ? 1 : 0;
  keyed.sort((a, b) =>
    rank(a) - rank(b) || sign * (rank(a) ? collator.compare(a.cell, b.cell) : a.size - b.size));
  return keyed.map(({row}) => row);
}

// A figure as a spreadsheet reads it.
function plainFigure(cell) {
  if (cell === MISSING) return "";
  return /^[-+]?[\d,]+(\.\d+)?$/.test(cell) ? cell.replace(/[+,]/g, "") : cell;
}

function tableRow(tag, cells, textColumns, inner) {
  const row = document.createElement("tr");
  row.append(...cells.map((textContent, column) => {
    const cell = document.createElement(tag);
    if (column < textColumns) cell.className = "text";
    cell.append(Object.assign(document.createElement(inner), {textContent}));
    return cell;
  }));
  return row;
}

function fitTable(card, {title, headers, rows, textColumns}) {
  const [search, menu, more] = ["input", "select", ".more"].map(own => card.querySelector(own));
  let ordered = rows, found = rows, most = ROWS_AT_A_TIME;

  function draw() {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    found = ordered.filter(row => {
      if (menu?.selectedIndex && row[0] !== menu.value) return false;
      const text = words.length ? row.join("\n").toLowerCase() : "";
      return words.every(word => text.includes(word));
    });
    const shown = found.slice(0, most), count = own => own.length.toLocaleString("en");
    card.querySelector("tbody").replaceChildren(
      ...shown.map(row => tableRow("td", row, textColumns, "span")));
    more.hidden = shown.length === found.length;
    card.querySelector(".count").textContent =
      (found.length < rows.length ? `${count(found)} of ` : "") +
      `${count(rows)} row${rows.length === 1 ? "" : "s"}` +
      (more.hidden ? "" : `, the first ${count(shown)} shown`);
  }

  const head = tableRow("th", headers, textColumns, "button");
  card.querySelector("thead").append(head);
  [...head.children].forEach((cell, column) => cell.onclick = () => {
    const isRising = cell.getAttribute("aria-sort") !== "ascending";
    for (const other of head.children) other.removeAttribute("aria-sort");
    cell.setAttribute("aria-sort", isRising ? "ascending" : "descending");
    ordered = sorted(rows, column, column < textColumns, isRising ? 1 : -1);
    draw();
  });
  search.oninput = () => {
    if (menu) menu.selectedIndex = 0;
    draw();
  };
  more.onclick = () => {
    most *= 2;
    draw();
  };
  card.querySelector(".save").onclick = () => saveCsv(
    title.toLowerCase().match(/[a-z0-9]+/g)?.join("-").slice(0, 80) ?? "table",
    [headers, ...found.map(row => row.map((cell, n) => n < textColumns ? cell : plainFigure(cell)))],
  );
  if (menu) {
    for (const name of ["All", ...new Set(rows.map(row => row[0]))]) menu.add(new Option(name, name));
    menu.selectedIndex = Math.min(1, menu.length - 1);
    menu.onchange = () => {
      search.value = "";
      draw();
      return follow(menu.getAttribute("aria-label"), menu.selectedIndex ? menu.value : null);
    };
  }
  draw();
}
