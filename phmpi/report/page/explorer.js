"use strict";
// "What happens next": follows the policy down the path that the reader picks.

// Returns an array's reader. An axis of length 1 repeats, as in NumPy.
async function unpack({ kind, shape, data }) {
  const bytes = Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const Kind = { i1: Int8Array, u2: Uint16Array, u4: Uint32Array, f8: Float64Array }[kind];
  const values = new Kind(await new Response(stream).arrayBuffer());
  const at = (...index) => values[shape.reduce((flat, n, axis) => flat * n + (index[axis] % n), 0)];
  return Object.assign(at, { values });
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

// Returns each year's choices and starting IRI (Eq. 4), for past outcomes and this year's view.
function follow(plan, outcomes, view) {
  const { arrays, years, ids } = plan;
  let [iri, history] = [ids.map((_, i) => arrays.iri(i)), 0];
  return [...outcomes, null].map((outcome, t) => {
    const year = years[t];
    const node = history * year.views.length + (outcome === null ? view : year.view[outcome]);
    const chosen = year.choices.values.subarray(node * ids.length, (node + 1) * ids.length);
    const start = iri;
    if (outcome !== null) {
      history = history * year.outcomes.length + outcome;
      iri = start.map((value, i) => {
        const reset = arrays.reset(chosen[i]);
        const worn = value * Math.exp(year.rate[outcome] * arrays.wear(i));
        return Number.isNaN(reset) ? worn - arrays.improvement(i, chosen[i]) : reset;
      });
    }
    const treated = [...ids.keys()].filter((i) => chosen[i]).sort((a, b) => start[b] - start[a]);
    const cost = (i) => arrays.area(i) * arrays.unitCost(i, t, chosen[i]);
    return { chosen, iri: start, treated, cost };
  });
}

function drawMap(plan, now) {
  const byWork = document.querySelector("[name=map]:checked").value === "work";
  const [good, poor] = plan.limits;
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
    const trace = traces[byWork ? now.chosen[i] : (now.iri[i] >= good) + (now.iri[i] > poor)];
    const iri = (now.iri[i] * plan.units.iri_scale).toFixed(plan.units.iri_places);
    const text = plain(`${plan.ids[i]}: IRI ${iri}, ${plan.treatments[now.chosen[i]]}`);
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
  const rows = path.flatMap(({ treated, chosen, cost }, t) =>
    treated.map((i) =>
      [t + 1, cell(plan.ids[i]), cell(plan.treatments[chosen[i]]), cost(i).toFixed(2)].join(),
    ),
  );
  const text = ["\ufeffyear,section,treatment,cost", ...rows, ""].join("\r\n");
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: "programme.csv" }).click();
}

async function explore(plan) {
  const { years, units } = plan;
  plan.arrays = await unpackAll(plan.arrays);
  plan.map &&= await unpackAll(plan.map);
  for (const year of years) year.choices = await unpack(year.policy);
  const money = (amount) => units.prefix + number(amount) + units.suffix;

  function menu(id, title, labels) {
    const select = element("select", { id }, ...labels.map((text, i) => new Option(text, i)));
    byId("path").append(element("label", {}, title, select));
    return select;
  }
  const when = menu("year", "Work for", years.map((_, t) => `Year ${t + 1}`));
  const outcomes = years.map((y, t) => menu(`outcome-${t + 1}`, `Year ${t + 1} brought`, y.outcomes));
  const views = years.map((y, t) => menu(`view-${t + 1}`, `Known in year ${t + 1}`, y.views));
  when.value = plan.map ? 0 : Math.min(1, years.length - 1);

  let path;
  const list = paged(byId("next-work"), byId("next-pager"), (i) => plan.ids[i], (i) => {
    const { chosen, iri, cost } = path.at(-1);
    return element("tr", {},
      element("td", {}, plan.ids[i]),
      element("td", {}, number(plan.arrays.length(i), units.length_places)),
      element("td", {}, number(iri[i] * units.iri_scale, units.iri_places)),
      element("td", { className: `swatch k${chosen[i]}` }, plan.treatments[chosen[i]]),
      element("td", { className: "number" }, money(cost(i))),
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
    const chance = past.reduce((p, o, u) => p * years[u].probability[o], years[t].viewProbability[view]);
    const spent = plan.ids.reduce((sum, _, i) => sum + now.cost(i), 0);
    const sections = `${number(now.treated.length)} section${now.treated.length === 1 ? "" : "s"}`;
    byId("next-summary").replaceChildren(
      element("b", {}, `Year ${t + 1}: ${sections}`),
      `, costing ${money(spent)} of ${money(years[t].viewBudget[view])}.`,
      ` The chance of this path is ${Number((100 * chance).toPrecision(3))}%.`,
    );
    list(now.treated);
    if (plan.map) await drawMap(plan, now);
  }
  byId("path").onchange = update;
  if (plan.map) byId("map-modes").onchange = update;
  byId("download").onclick = () => download(plan, path);
  await update();
}

const plan = embedded("explorer");
Promise.all([chartsDrawn, plan && explore(plan)]).then(() => (document.body.dataset.ready = "yes"));
