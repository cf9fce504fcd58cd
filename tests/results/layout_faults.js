// What covers something else or sticks out of its card, as a list of sentences.
() => {
  const PARTS = "h3, select, .keys button, .modebar-group, .x-title, .slider, p.quiet, .saving button, .chart text";
  const SLACK_PIXELS = 2;
  const faults = [];
  const named = part => part.textContent.slice(0, 30) || part.getAttribute("class");
  const isSlanted = part => /rotate\((?!-?(0|90)[,)])/.test(part.getAttribute("transform") ?? "");
  const overlap = (a, b) =>
    Math.min(a.right, b.right) - Math.max(a.left, b.left) > SLACK_PIXELS &&
    Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2 * SLACK_PIXELS;
  const sticksOut = (box, frame) =>
    ["left", "top"].some(side => box[side] < frame[side] - SLACK_PIXELS) ||
    ["right", "bottom"].some(side => box[side] > frame[side] + SLACK_PIXELS);

  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page scrolls sideways");
  for (const chart of document.querySelectorAll(".card:not([hidden]) .chart")) {
    const card = chart.closest(".card"), name = card.dataset.shows;
    const area = chart.querySelector(".nsewdrag").getBoundingClientRect();
    const parts = [...card.querySelectorAll(PARTS)]
      .map(part => [part, part.getBoundingClientRect()])
      .filter(([, box]) => box.width && box.height);
    if (area.width < 120) faults.push(`${name}: the plot is ${area.width} pixels wide`);
    parts.forEach(([part, box], place) => {
      const frame = (chart.contains(part) ? chart : card).getBoundingClientRect();
      if (sticksOut(box, frame)) faults.push(`${name}: ${named(part)} is cut off`);
      if (part.tagName !== "text" && overlap(box, area))
        faults.push(`${name}: ${named(part)} covers the plot`);
      for (const [other, otherBox] of parts.slice(0, place))
        // The upright boxes of slanted labels overlap where their letters don't.
        if (overlap(box, otherBox) && !(isSlanted(part) && isSlanted(other)))
          faults.push(`${name}: ${named(part)} covers ${named(other)}`);
    });
  }
  return faults;
}
