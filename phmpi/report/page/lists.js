"use strict";
// The plan's data, and its lists of work: this year's, and the likely programme.

const plan = embedded("plan");
const [FIRST, STEP] = [10, 500]; // rows shown at first, and added by a click
const MOST_PRINTED = 3000; // rows of this year's list in the appendix, which only paper gets

// Returns an array's reader.
async function unpack({ kind, shape, data }) {
  const [text, bytes] = [atob(data), new Uint8Array(data.length)];
  for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
  const stream = new Blob([bytes.subarray(0, text.length)]).stream().pipeThrough(new DecompressionStream("deflate"));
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

const upTo = (count) => [...Array(count).keys()];
const money = (amount) => plan.units.prefix + number(amount) + plan.units.suffix;
const rough = (value) => (Number.isFinite(value) ? value.toLocaleString("en-US", { maximumSignificantDigits: 3 }) : "–");
const reading = (value, j) => (Number.isNaN(value) ? "–" : number(value, plan.indices[j].places));
const todayOf = (i) => plan.indices.map((_, j) => reading(plan.sections.today(i, j), j));
const lengthOf = (i) => number(plan.sections.length(i), plan.units.length_places);
const titleOf = (i) => plan.names[i] || plan.ids[i];
const subtitleOf = (i) => [plan.details[i], plan.names[i] && `id ${plan.ids[i]}`].filter(Boolean).join(" · ");
const cell = (...children) => element("td", {}, ...children);
const figure = (text) => element("td", { className: "number" }, text);
const workCell = (k) => element("td", { className: `swatch k${k}` }, plan.treatments[k]);

// The work comes first, so that a phone shows it.
function sectionRow(i, work, values, ...rest) {
  const link = element("a", { href: "#look-up", onclick: () => lookUp(i) }, titleOf(i));
  const name = cell(link, element("small", {}, subtitleOf(i)));
  return element("tr", {}, name, ...work, figure(lengthOf(i)), ...values.map(figure), ...rest);
}

const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const searchable = [];

// Returns a test of whether a section's id and labels hold every word of a search.
function matcher(search) {
  const words = folded(search).split(/[\s,]+/).filter(Boolean);
  const textOf = (i) => (searchable[i] ??= folded(`${titleOf(i)} ${subtitleOf(i)} ${plan.members[i] ?? ""}`));
  return (i) => words.every((word) => textOf(i).includes(word));
}

// Shows a few of a list's items at a time. Returns a function that replaces the items.
function paged(name, rowOf) {
  const [shown, more] = [".shown", ".more"].map((part) => byId(`${name}-pager`).querySelector(part));
  function show(items, total = "", limit = FIRST) {
    byId(name).tBodies[0].replaceChildren(...items.slice(0, limit).map(rowOf));
    const left = items.length - limit;
    shown.textContent = items.length
      ? `Showing ${number(Math.min(limit, items.length))} of ${number(items.length)}${total}.`
      : "There is no such work.";
    more.hidden = items.length <= FIRST;
    more.textContent = left <= 0 ? "Show fewer" : left > STEP ? `Show ${STEP} more` : "Show all";
    more.onclick = () => {
      show(items, total, left > 0 ? limit + STEP : FIRST);
      if (left <= 0) byId(name).scrollIntoView();
    };
  }
  return show;
}

function menu(form, id, title, options) {
  const select = element("select", { id }, ...options.map(([text, value]) => new Option(text, value)));
  form.append(element("label", {}, title, select));
  return select;
}

// Lists `jobs` under a menu for each of `facets`, for the treatment and the district, and a search.
function filtered(name, jobs, facets, rowOf, onChange = () => {}) {
  const [form, show, all] = [byId(`${name}-filters`), paged(name, rowOf), upTo(jobs.section.shape[0])];
  const menus = Object.entries({
    ...facets,
    Treatment: [plan.treatments, jobs.treatment],
    District: [plan.districts, (job) => plan.sections.district(jobs.section(job))],
  }).filter(([, [names]]) => names.length).map(([title, [names, of]]) => {
    const used = [...new Set(all.map((job) => of(job)))].sort((a, b) => a - b);
    const options = [["All", ""], ...used.map((n) => [names[n], n])];
    return [menu(form, `${name}-${title.toLowerCase()}`, title, options), of];
  });
  const search = element("input", { type: "search", placeholder: "Name or id", id: `${name}-search` });
  form.append(element("label", {}, "Road", search));
  function update() {
    const [named, set] = [matcher(search.value), menus.filter(([select]) => select.value)];
    const wanted = set.map(([select, of]) => [Number(select.value), of]);
    const found = all.filter((job) => wanted.every(([n, of]) => of(job) === n) && named(jobs.section(job)));
    if (jobs.year) found.sort((a, b) => jobs.year.values[a] - jobs.year.values[b]);
    const rivals = jobs.part && !plan.nested && new Set(found.map((job) => jobs.part(job))).size > 1; // never all done
    show(found, rivals ? "" : `, which cost ${money(found.reduce((sum, job) => sum + jobs.cost(job), 0))}`);
    onChange(found);
  }
  form.oninput = update;
  update();
}

function jobRow(job) {
  const { jobs } = plan;
  const i = jobs.section(job);
  const change = todayOf(i).map((before, j) => `${before} → ${reading(jobs.after(job, j), j)}`);
  const grounds = cell(plan.parts[jobs.part(job)], element("small", {}, plan.grounds[jobs.why(job)]));
  const work = [workCell(jobs.treatment(job)), figure(money(jobs.cost(job)))];
  return sectionRow(i, work, change, figure(rough(jobs.ratio(job))), grounds);
}

function likelyRow(job) {
  const { section, year, treatment, chance, cost } = plan.likely;
  const cells = [cell(plan.years[year(job)]), workCell(treatment(job)), figure(`${chance(job)}%`), figure(money(cost(job)))];
  return sectionRow(section(job), cells, todayOf(section(job)));
}

function fillAppendix() {
  const count = plan.jobs.section.shape[0];
  if (count <= FIRST || count > MOST_PRINTED || !byId("appendix").hidden) return;
  const rows = element("tbody", {}, ...upTo(count).map(jobRow));
  byId("appendix").append(element("table", { className: "list" }, byId("jobs").tHead.cloneNode(true), rows));
  byId("appendix").hidden = false;
  byId("jobs-pager").append(element("span", { className: "on-paper" }, "The full list is at the end."));
}

async function start() {
  for (const part of ["sections", "options", "jobs", "likely", "forecast", "map"]) plan[part] &&= await unpackAll(plan[part]);
  for (const form of document.forms) form.onsubmit = (event) => event.preventDefault();
  filtered("jobs", plan.jobs, { Part: [plan.parts, plan.jobs.part] }, jobRow);
  filtered("likely", plan.likely, { Year: [plan.years, plan.likely.year] }, likelyRow, plan.map ? networkMap() : undefined);
  byId("find").oninput = find;
  addEventListener("beforeprint", fillAppendix);
  await explore();
}

addEventListener("DOMContentLoaded", async () => {
  await Promise.all([chartsDrawn, plan && start()]);
  document.body.dataset.ready = "yes";
});
