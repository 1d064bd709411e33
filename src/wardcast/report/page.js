"use strict";

// Charts are drawn when first shown: a hidden chart has no width, and a page may hold hundreds.
function drawVisible() {
  for (const chart of document.querySelectorAll(".chart:not([data-state])")) {
    if (chart.closest("[hidden], details:not([open])")) continue;
    chart.dataset.state = "drawing";
    vegaEmbed(chart, JSON.parse(chart.nextElementSibling.textContent), {
      renderer: "svg",
      scaleFactor: 2,
      actions: { export: true, source: false, compiled: false, editor: false },
    }).then(() => {
      chart.querySelector("summary")?.setAttribute("aria-label", "Save this chart");
      chart.dataset.state = "drawn";
    });
  }
}

function sortBy(header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentNode.children) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const body = header.closest("table").tBodies[0];
  const text = (row) => row.cells[header.cellIndex].dataset.order ?? row.cells[header.cellIndex].textContent;
  const number = (row) => parseFloat(text(row).replace(/[,<>]/g, ""));
  const blank = (row) => Number(Number.isNaN(number(row)));
  const compare = header.classList.contains("n")
    ? (a, b) => blank(a) - blank(b) || sign * (number(a) - number(b))
    : (a, b) => sign * text(a).localeCompare(text(b), undefined, { numeric: true });
  body.append(...[...body.rows].sort(compare));
}

function connect(selector) {
  const select = selector.querySelector("select");
  const panes = selector.querySelectorAll(":scope > .pane");
  const show = () => {
    panes.forEach((pane, i) => (pane.hidden = i !== select.selectedIndex));
    drawVisible();
  };
  select.addEventListener("change", show);
  const indices = new Map([...select.options].map((option, i) => [option.textContent, i]));
  for (const cell of document.querySelectorAll("td:first-child, [data-pane]")) {
    const index = indices.get(cell.textContent);
    if (index === undefined || cell.closest(".pane") || cell.querySelector("[data-pane]")) continue;
    const link = Object.assign(document.createElement("a"), { href: "#", textContent: cell.textContent });
    link.addEventListener("click", (event) => {
      event.preventDefault();
      select.selectedIndex = index;
      show();
      selector.scrollIntoView();
      select.focus({ preventScroll: true });
    });
    cell.replaceChildren(link);
  }
}

document.querySelectorAll(".selector").forEach(connect);
document.querySelectorAll("th:has(button)").forEach((header) => header.addEventListener("click", () => sortBy(header)));
document.querySelectorAll("details").forEach((fold) => fold.addEventListener("toggle", drawVisible));
drawVisible();
