// Filling the page, and leading a link such as #round-17 to that round on the map.
const content = JSON.parse(document.getElementById("content").textContent);

function goToRound(hash) {
  const round = hash.match(/^#round-(\d+)$/)?.[1];
  const card = document.getElementById("network")?.closest(".card");
  if (!round || !card?.showRound) return;
  card.showRound(Number(round));
  card.scrollIntoView();
}

(async () => {
  const tables = [...document.querySelectorAll("main table")].map(table => table.closest(".card"));
  tables.forEach((card, place) => fitTable(card, content.tables[place]));
  for (const link of document.querySelectorAll("#findings a")) link.onclick = () => goToRound(link.hash);
  for (const [name, views] of Object.entries(content.charts)) {
    const card = document.getElementById(name).closest(".card");
    if (card.dataset.follows) continue;
    const menu = card.querySelector("select");
    if (menu) menu.onchange = () => show(card, views[menu.selectedIndex]);
    await show(card, views[0]);
    await new Promise(next => setTimeout(next));
  }
  for (const card of tables) await card.querySelector("select")?.onchange();
  addEventListener("hashchange", () => goToRound(location.hash));
  goToRound(location.hash);
  document.body.dataset.drawn = "true";
})();
