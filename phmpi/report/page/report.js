"use strict";
// Draws the charts, and pages through long lists.

const byId = (id) => document.getElementById(id);
const embedded = (id) => JSON.parse(byId(id).textContent);
const number = (value, places = 0) =>
  value.toLocaleString("en-US", { minimumFractionDigits: places, maximumFractionDigits: places });

async function draw(place, { data, layout }, config = {}) {
  const axis = { fixedrange: true, automargin: true, ticklabelstandoff: 4, gridcolor: "#e6eaee", zeroline: false };
  const styled = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#1c2733" },
    margin: { l: 10, r: 14, t: 10, b: 10 },
    legend: { orientation: "h", traceorder: "normal", x: 0, y: 1.02, yanchor: "bottom" },
    showlegend: true,
    hovermode: "x unified",
    hoverlabel: { namelength: -1 },
    ...layout,
    xaxis: { ...axis, showgrid: false, linecolor: "#b8c2cc", ...layout.xaxis },
    yaxis: { ...axis, ...layout.yaxis },
  };
  const first = !place.on;
  await Plotly.react(place, data, styled, { responsive: true, displayModeBar: false, ...config });
  if (first) place.on("plotly_afterplot", () => makeScalable(place));
  makeScalable(place);
}

// Lets the print style sheet fit a drawing to the page.
function makeScalable(place) {
  for (const svg of place.querySelectorAll("svg.main-svg")) {
    const [width, height] = [svg.getAttribute("width"), svg.getAttribute("height")];
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    place.style.setProperty("--shape", `${width} / ${height}`);
  }
}

const [FIRST, STEP] = [8, 500]; // rows shown at first, and added by a click

// Shows a few of a list's items at a time. Returns a function that replaces the items.
function paged(table, pager, nameOf, rowOf) {
  const [shown, more, search] = [".shown", ".more", "input"].map((s) => pager.querySelector(s));
  let [items, limit] = [[], FIRST];
  function show() {
    const wanted = search.value.trim().toLowerCase();
    const found = items.filter((item) => nameOf(item).toLowerCase().includes(wanted));
    table.tBodies[0].replaceChildren(...found.slice(0, limit).map(rowOf));
    const left = found.length - limit;
    shown.textContent = found.length
      ? `Showing ${number(Math.min(limit, found.length))} of ${number(found.length)}.`
      : wanted ? "No section of that name is in this list." : "This list is empty.";
    more.hidden = found.length <= FIRST;
    more.textContent = left <= 0 ? "Show fewer" : left > STEP ? `Show ${STEP} more` : "Show all";
    more.onclick = () => {
      limit = left > 0 ? limit + STEP : FIRST;
      show();
      if (left <= 0) table.scrollIntoView();
    };
  }
  search.oninput = show;
  return (newItems) => {
    items = newItems;
    show();
  };
}

const MOST_PRINTED = 600; // rows of one list in the appendix, which only paper gets
for (const table of document.querySelectorAll(".this-year")) {
  const rows = [...table.tBodies[0].rows];
  if (rows.length > FIRST && rows.length <= MOST_PRINTED) {
    byId("appendix").append(Object.assign(table.cloneNode(true), { id: `${table.id}-in-full` }));
    byId("appendix").hidden = false;
    const note = { className: "on-paper", textContent: "The full list is at the end." };
    byId(`${table.id}-pager`).append(Object.assign(document.createElement("span"), note));
  }
  paged(table, byId(`${table.id}-pager`), (row) => row.cells[0].textContent, (row) => row)(rows);
}

const chartsDrawn = Promise.all(
  Object.entries(embedded("figures")).map(([name, figure]) => draw(byId(`chart-${name}`), figure)),
);
