"use strict";
// "What happens next": follows the policy down the path that the reader picks.

// Returns an array's reader.
async function unpack({ kind, shape, data }) {
  const bytes = Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const Kind = { i1: Int8Array, u2: Uint16Array, u4: Uint32Array, f4: Float32Array, f8: Float64Array }[kind];
  const values = new Kind(await new Response(stream).arrayBuffer());
  const at = (...index) => values[shape.reduce((flat, n, axis) => flat * n + index[axis], 0)];
  return Object.assign(at, { values, shape });
}

async function unpackAll(packed) {
  const pairs = Object.entries(packed).map(async ([name, array]) => [name, await unpack(array)]);
  return Object.fromEntries(await Promise.all(pairs));
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Returns a node's jobs by section, the worst by the first index first.
function jobsAt(plan, { choices, before, cost }, node) {
  const [jobs, nodes] = [[], choices.shape[1]];
  for (let at = 0, job = 0; at < choices.values.length; at++) {
    const k = choices.values[at];
    if (k && at % nodes === node) {
      const values = plan.indices.map((_, j) => before(j, job));
      jobs.push({ i: (at - node) / nodes, k, values, cost: cost(job) });
    }
    if (k) job++;
  }
  const badness = ({ values }) => (Number.isNaN(values[0]) ? -1e30 : plan.indices[0].worse * values[0]);
  return jobs.sort((a, b) => badness(b) - badness(a));
}

// Returns where each year stands on the path of these past outcomes and this year's view.
function follow(plan, outcomes, view) {
  let history = 0;
  return [...outcomes, null].map((outcome, t) => {
    const [year, past] = [plan.years[t], history];
    const node = past * year.views.length + (outcome === null ? view : year.view[outcome]);
    history = past * year.outcomes.length + outcome;
    return { year, past, node, jobs: () => jobsAt(plan, year.arrays, node) };
  });
}

const reading = (value, { places }) => (Number.isNaN(value) ? "–" : number(value, places));

function drawMap(plan, { year, past, node }) {
  const byWork = document.querySelector("[name=map]:checked").value === "work";
  const { choices, rating } = year.arrays;
  const names = byWork ? plan.treatments : Object.keys(plan.conditions);
  const colours = byWork ? plan.colours : Object.values(plan.conditions);
  const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  const traces = names.map((name, k) => ({
    name: plain(name), x: [], y: [], text: [], mode: "lines", hoverinfo: "text",
    line: { color: byWork && !k ? "#b8c0c9" : colours[k], width: byWork && !k ? 2 : 5 },
  }));
  const { lines, points } = plan.map;
  for (let line = 0, point = 0; line < lines.values.length / 2; line++) {
    const [i, size] = [lines(line, 0), lines(line, 1)];
    const trace = traces[byWork ? choices(i, node) : rating(i, past)];
    const today = plan.indices.map((index, j) => `${index.label} ${reading(plan.sections.today(i, j), index)}`);
    const text = plain(`${plan.ids[i]}: ${plan.treatments[choices(i, node)]}. Today: ${today.join(", ")}`);
    const add = (x, y) => [trace.x.push(x), trace.y.push(y), trace.text.push(text)];
    for (const end = point + size; point < end; point++) add(points(point, 0), points(point, 1));
    // A round line end then shows even a point, or a section too short for the map's scale.
    add(points(point - 1, 0) + 1, points(point - 1, 1));
    add(null, null);
  }
  const axis = { visible: false, fixedrange: false };
  const layout = {
    xaxis: axis, yaxis: { ...axis, scaleanchor: "x" }, hovermode: "closest", uirevision: "kept",
    legend: { x: 0, y: 1, bgcolor: "#ffffffcc" },
  };
  const modeBarButtons = [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]];
  const config = { displayModeBar: true, displaylogo: false, modeBarButtons };
  return draw(byId("map"), { data: traces.filter((trace) => trace.x.length), layout }, config);
}

function download(plan, path) {
  const guarded = new Set(plan.guarded);
  const cell = (name) => `"${guarded.has(name) ? "'" : ""}${name.replaceAll('"', '""')}"`;
  const rows = path.flatMap(({ year, jobs }) =>
    jobs().map(({ i, k, cost }) =>
      [year.number, cell(plan.ids[i]), cell(plan.treatments[k]), cost.toFixed(2)].join(),
    ),
  );
  const text = ["\ufeffyear,section,treatment,cost", ...rows, ""].join("\r\n");
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: "programme.csv" }).click();
}

async function explore(plan) {
  const { years, units } = plan;
  plan.sections = await unpackAll(plan.sections);
  plan.map &&= await unpackAll(plan.map);
  for (const year of years) year.arrays = await unpackAll(year.arrays);
  const money = (amount) => units.prefix + number(amount) + units.suffix;

  function menu(id, title, labels) {
    const select = element("select", { id }, ...labels.map((text, i) => new Option(text, i)));
    byId("path").append(element("label", {}, title, select));
    return select;
  }
  const when = menu("year", "Work for", years.map((y) => y.title));
  const outcomes = years.map((y, t) => menu(`outcome-${t + 1}`, `${y.title} brought`, y.outcomes));
  const views = years.map((y, t) => menu(`view-${t + 1}`, `Known in ${y.name}`, y.views));
  when.value = plan.map ? 0 : Math.min(1, years.length - 1);

  let path;
  const list = paged(byId("next-work"), byId("next-pager"), ({ i }) => plan.ids[i], ({ i, k, values, cost }) => {
    const figure = (text) => element("td", { className: "number" }, text);
    return element("tr", {},
      element("td", {}, plan.ids[i]),
      figure(number(plan.sections.length(i), units.length_places)),
      ...values.map((value, j) => figure(reading(value, plan.indices[j]))),
      element("td", { className: `swatch k${k}` }, plan.treatments[k]),
      figure(money(cost)),
    );
  });

  async function update() {
    const t = Number(when.value);
    years.forEach((year, u) => {
      outcomes[u].parentNode.hidden = u >= t || year.outcomes.length < 2;
      views[u].parentNode.hidden = u !== t || year.views.length < 2;
    });
    const past = outcomes.slice(0, t).map((select) => Number(select.value));
    const view = Number(views[t].value);
    path = follow(plan, past, view);
    const now = path.at(-1);
    const jobs = now.jobs();
    const chance = past.reduce((p, o, u) => p * years[u].probability[o], years[t].viewProbability[view]);
    const spent = jobs.reduce((sum, { cost }) => sum + cost, 0);
    const sections = `${number(jobs.length)} section${jobs.length === 1 ? "" : "s"}`;
    byId("next-summary").replaceChildren(
      element("b", {}, `${now.year.title}: ${sections}`),
      `, costing ${money(spent)} of ${money(years[t].viewBudget[view])}.`,
      ` The chance of this path is ${Number((100 * chance).toPrecision(3))}%.`,
    );
    list(jobs);
    if (plan.map) await drawMap(plan, now);
  }
  byId("path").onchange = update;
  if (plan.map) byId("map-modes").onchange = update;
  byId("download").onclick = () => download(plan, path);
  await update();
}

const plan = embedded("explorer");
Promise.all([chartsDrawn, plan && explore(plan)]).then(() => (document.body.dataset.ready = "yes"));
