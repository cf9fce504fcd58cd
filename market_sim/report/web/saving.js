// Saving rows as a CSV file, and a chart as a picture.
const LINE_PIXELS = 16, LEGEND_ROW_PIXELS = 20, PICTURE_PIXELS = 1000, NOTE_LETTERS = 140;

// Text that a spreadsheet would take for a formula gets an apostrophe, as in `market-sim export`.
function csvCell(cell) {
  let text = String(cell ?? "");
  const isNumber = typeof cell === "number" || /^-?\d+(\.\d+)?$/.test(text);
  if (!isNumber && content.formulaStarts.includes(text.replace(/^ +/, "")[0])) text = `'${text}`;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function saveCsv(name, rows) {
  const text = rows.map(row => `${row.map(csvCell).join(",")}\n`).join("");
  const href = URL.createObjectURL(new Blob([text], {type: "text/csv;charset=utf-8"}));
  Object.assign(document.createElement("a"), {href, download: `${name}.csv`}).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// Plotly would read tags in a user's text, and it breaks no lines itself.
function inertLines(text, letters) {
  const lines = text.match(new RegExp(`\\S.{0,${letters - 1}}(?=\\s|$)|\\S{${letters}}`, "gu")) ?? [];
  return lines.map(
    line => line.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;"));
}

// The chart as it is shown and zoomed, with its title, its note and its whole legend.
function picture(plot, ownLayout, {title, note}) {
  const layout = structuredClone(ownLayout);
  for (const axis of ["xaxis", "yaxis"]) layout[axis].range = plot.layout[axis].range;
  const titleLines = inertLines(title, 100), noteLines = inertLines(note, NOTE_LETTERS);
  const keys = plot.data.filter(trace => trace.meta && trace.showlegend !== false).length;
  const top = 40 + LINE_PIXELS * (1.3 * titleLines.length + noteLines.length);
  layout.height = top + Math.max(layout.height, LEGEND_ROW_PIXELS * keys + 110);
  layout.width = PICTURE_PIXELS;
  layout.margin.t = top;
  Object.assign(layout.title, {
    text: titleLines.join("<br>"),
    subtitle: {text: noteLines.join("<br>"), font: {size: 12, weight: 400}},
    x: 0.02, y: 1 - 24 / layout.height, yanchor: "top",
  });
  Object.assign(layout, {annotations: plot.layout.annotations, sliders: []});
  return structuredClone({data: plot.data, layout});
}

function savePng(filename, plot, ownLayout, caption) {
  const figure = picture(plot, ownLayout, caption), {width, height} = figure.layout;
  return Plotly.downloadImage(figure, {filename, width, height, scale: 2});
}
