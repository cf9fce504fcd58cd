// Titles, menus, legends and sliders are HTML around each plot. So they wrap on a narrow screen,
// and neither they nor Plotly's toolbar can cover anything.
const TOOLBAR_PIXELS = 32, NARROW_PIXELS = 400;
const isTouch = matchMedia("(pointer: coarse)").matches;

function swatch({colour, dash, mark}) {
  const holder = document.createElement("span");
  holder.style.color = colour;
  if (mark) holder.textContent = mark;
  else holder.innerHTML = `<svg width="24" height="8"><path d="M0 4h24" stroke="currentColor"
    stroke-width="2.5" stroke-dasharray="${dash.join(" ")}"/></svg>`;
  return holder;
}

function fillLegend(legend, plot, traces) {
  const entries = traces.filter(trace => trace.meta && trace.showlegend !== false);
  legend.replaceChildren(...entries.map(({meta, legendgroup}) => {
    const button = document.createElement("button");
    const own = [...traces.keys()].filter(place => traces[place].legendgroup === legendgroup);
    button.append(swatch(meta), meta.name);
    button.ariaPressed = "true";
    button.onclick = () => {
      const visible = button.ariaPressed === "false";
      button.ariaPressed = visible;
      Plotly.restyle(plot, {visible}, own);
    };
    return button;
  }));
}

function decoded(text) {
  return new DOMParser().parseFromString(text, "text/html").body.textContent;
}

// The map in another round. Its zoom stays, and so does what the legend has hidden.
function showFrame(plot, frame) {
  const data = [...plot.data], {traces, data: changes, layout} = structuredClone(frame);
  traces.forEach((trace, place) => {
    const marker = {...data[trace].marker, ...changes[place].marker};
    data[trace] = {...data[trace], ...changes[place], marker};
  });
  return Plotly.react(plot, data, {...plot.layout, annotations: layout.annotations});
}

// The slider sets `card.caption`: the title and the note of what is shown now.
function fitSlider(card, plot, {title, note, snapshots, figure}) {
  const row = card.querySelector(".slider"), [input, output] = row.children;
  function tell(snapshot) {
    card.caption = {
      title: figure.frames ? `${title}: ${snapshot.title}` : title,
      note: `${snapshot?.note ?? ""} ${note}`.trim(),
    };
    card.querySelector(".note").textContent = card.caption.note;
    output.textContent = snapshot?.title ?? "";
  }
  const first = figure.layout.sliders?.[0].active ?? 0;
  row.hidden = !figure.frames;
  Object.assign(input, {max: snapshots.length - 1, value: first});
  tell(snapshots[first]);
  input.oninput = () => {
    tell(snapshots[input.value]);
    showFrame(plot, figure.frames[input.value]);
  };
  card.showRound = round => {
    const place = snapshots.findIndex(snapshot => snapshot.round === round);
    if (place < 0 || !figure.frames) return;
    input.value = place;
    input.oninput();
  };
}

function fitButtons(card, plot, {name, figure, data}) {
  const actions = Object.entries(data).map(([part, rows]) => [
    part ? `Save ${part} CSV` : "Save CSV",
    () => saveCsv(part ? `${name}.${part}` : name, rows),
  ]);
  actions.push(["Save PNG", () => savePng(name, plot, figure.layout, card.caption)]);
  card.querySelector(".buttons").replaceChildren(...actions.map(
    ([textContent, onclick]) => Object.assign(document.createElement("button"), {textContent, onclick})
  ));
}

async function show(card, view) {
  const plot = card.querySelector(".chart"), {data, layout} = structuredClone(view.figure);
  if (card.dataset.follows) card.querySelector("h3").textContent = view.title;
  card.querySelector(".x-title").textContent = decoded(layout.xaxis.title?.text ?? "");
  card.querySelector(".figure-name").textContent = view.name;
  fillLegend(card.querySelector(".keys"), plot, layout.showlegend ? data : []);
  fitSlider(card, plot, view);
  fitButtons(card, plot, view);
  plot.style.height = `${layout.height}px`;
  delete layout.height;
  delete layout.title;
  delete layout.sliders;
  delete layout.xaxis.title;
  layout.showlegend = false;
  layout.margin.t = TOOLBAR_PIXELS;
  if (plot.clientWidth < NARROW_PIXELS && layout.yaxis.type === "category") delete layout.yaxis.title;
  if (isTouch) layout.dragmode = false;  // A finger on a plot scrolls the page.
  const modeBarButtons = [["zoom2d", "pan2d", "resetScale2d"]];
  const config = {responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtons};
  await Plotly.newPlot(plot, {data, layout, config});
  card.dataset.shows = view.name;
}

// A chart that follows a table's menu is hidden where it has no view of that label.
async function follow(menu, label) {
  const cards = [...document.querySelectorAll("[data-follows]")]
    .filter(card => card.dataset.follows === menu);
  const views = cards.map(
    card => content.charts[card.querySelector(".chart").id].find(view => view.label === label));
  cards.forEach((card, place) => card.hidden = !views[place]);
  for (const [place, card] of cards.entries()) if (views[place]) await show(card, views[place]);
}
