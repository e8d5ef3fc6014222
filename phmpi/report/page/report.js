"use strict";
// Draws the charts.

const byId = (id) => document.getElementById(id);
const embedded = (id) => JSON.parse(byId(id).textContent);
const number = (value, places = 0) =>
  value.toLocaleString("en-US", { minimumFractionDigits: places, maximumFractionDigits: places });

async function draw(place, { data, layout }) {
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
  await Plotly.newPlot(place, data, styled, { responsive: true, displayModeBar: false });
  place.on("plotly_afterplot", () => makeScalable(place));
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

const chartsDrawn = Promise.all(
  Object.entries(embedded("figures")).map(([name, figure]) => draw(byId(`chart-${name}`), figure)),
);
