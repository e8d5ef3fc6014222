"use strict";
// "What happens next": follows the policy down the path that the reader picks.

// Returns a node's jobs by section, the worst by the first index first.
function jobsAt({ choices, before, cost }, node) {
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
function follow(outcomes, view) {
  let history = 0;
  return [...outcomes, null].map((outcome, t) => {
    const [year, past] = [plan.paths[t], history];
    const node = past * year.views.length + (outcome === null ? view : year.view[outcome]);
    history = past * year.outcomes.length + outcome;
    return { year, jobs: () => jobsAt(year.arrays, node) };
  });
}

function download(path) {
  const guarded = new Set(plan.guarded);
  const quoted = (name) => `"${guarded.has(name) ? "'" : ""}${name.replaceAll('"', '""')}"`;
  const rows = path.flatMap(({ year, jobs }) =>
    jobs().map(({ i, k, cost }) =>
      [year.number, quoted(plan.ids[i]), quoted(plan.treatments[k]), cost.toFixed(2), quoted(plan.names[i]), quoted(plan.details[i])].join(),
    ),
  );
  const text = [`\ufeffyear,${plan.noun},treatment,cost,place,details`, ...rows, ""].join("\r\n");
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: "programme.csv" }).click();
}

async function explore() {
  const [years, form] = [plan.paths, byId("path")];
  for (const year of years) year.arrays = await unpackAll(year.arrays);
  const choice = (id, title, labels) => menu(form, id, title, labels.map((text, n) => [text, n]));
  const when = choice("year", "Work for", years.map((y) => y.title));
  const outcomes = years.map((y, t) => choice(`outcome-${t + 1}`, `${y.title} brought`, y.outcomes));
  const views = years.map((y, t) => choice(`view-${t + 1}`, `Known in ${y.name}`, y.views));
  when.value = Math.min(1, years.length - 1);

  let path;
  const list = paged("next-work", ({ i, k, values, cost }) => sectionRow(i, [workCell(k), figure(money(cost))], values.map(reading)));

  function update() {
    const t = Number(when.value);
    years.forEach((year, u) => {
      outcomes[u].parentNode.hidden = u >= t || year.outcomes.length < 2;
      views[u].parentNode.hidden = u !== t || year.views.length < 2;
    });
    const past = outcomes.slice(0, t).map((select) => Number(select.value));
    const view = Number(views[t].value);
    path = follow(past, view);
    const jobs = path.at(-1).jobs();
    const chance = past.reduce((p, o, u) => p * years[u].probability[o], years[t].viewProbability[view]);
    const spent = jobs.reduce((sum, { cost }) => sum + cost, 0);
    byId("next-summary").replaceChildren(
      element("b", {}, `${years[t].title}: ${number(jobs.length)} job${jobs.length === 1 ? "" : "s"}`),
      `, costing ${money(spent)} of ${money(years[t].viewBudget[view])}.`,
      ` The chance of this path is ${Number((100 * chance).toPrecision(3))}%.`,
    );
    list(jobs);
  }
  form.onchange = update;
  byId("download").onclick = () => download(path);
  update();
}
