"use strict";
// Look up any section: what it gets or why it waits, its likely work and its forecast.

const MOST_FOUND = 12;
const jobsOf = (jobs, i) => upTo(jobs.section.shape[0]).filter((job) => jobs.section.values[job] === i);

function find() {
  const search = byId("find").value.trim();
  const wanted = folded(search);
  const rank = (i) => 2 * [plan.ids[i], ...(plan.members[i]?.split("; ") ?? [])].map(folded).includes(wanted) + ` ${folded(titleOf(i)).replace(",", "")} `.includes(` ${wanted} `);
  const ranked = search ? upTo(plan.ids.length).filter(matcher(search)).map((i) => [rank(i), i]) : [];
  const found = ranked.sort(([a], [b]) => b - a).map(([, i]) => i);
  const choice = (i) => element("button", { type: "button", onclick: () => lookUp(i) }, titleOf(i), element("small", {}, subtitleOf(i)));
  const rest = found.length > MOST_FOUND ? [`and ${number(found.length - MOST_FOUND)} more; add a word to narrow them.`] : [];
  const none = search && !found.length ? [`No ${plan.noun} matches.`] : [];
  byId("found").replaceChildren(...(found.length > 1 ? found.slice(0, MOST_FOUND).map(choice) : none), ...rest);
  byId("card").hidden = true;
  if (found.length) lookUp(found[0]);
}

// Says what a treatment costs and gains, and what a year's delay does to that.
function theCase(cases, n) {
  const [k, instead, lost, benefit] = ["treatment", "instead", "deferral", "benefit"].map((key) => cases[key](n));
  const share = `${number((100 * lost) / benefit)}%`;
  const loss = benefit > 0 && lost > 0.005 * benefit ? `loses about ${share} of that benefit` : "loses next to none of the benefit";
  const then = instead
    ? `${instead === k ? "it" : `it no longer fits, and ${plan.treatments[instead]}`} would then cost ${money(cases.later(n))}`
    : "no treatment could then take its place";
  return `${plan.treatments[k]} for ${money(cases.cost(n))}, with a benefit of ${rough(benefit)}, or ${rough(cases.ratio(n))} per ${plan.step}.` +
    ` Deferring it a year ${loss}; ${then}.`;
}

function forecastTable(i) {
  const { years, expected, least, most, poor, worked, likeliest } = plan.forecast;
  const value = (n, j) => {
    const [mean, low, high] = [expected, least ?? expected, most ?? expected].map((of) => reading(of(i, n, j), j));
    return low === high ? mean : `${mean} (${low} to ${high})`;
  };
  const rows = plan.years.map((name, t) => {
    const n = years.values.indexOf(t);
    const condition = [...plan.indices.map((_, j) => (n < 0 ? "" : value(n, j))), ...(plan.conditions ? [n < 0 ? "" : `${poor(i, n)}%`] : [])];
    const work = worked(i, t) ? [figure(`${worked(i, t)}%`), workCell(likeliest(i, t))] : [figure(""), cell()];
    return element("tr", {}, cell(name), ...condition.map(figure), ...work);
  });
  const numbers = [...plan.indices.map(({ label }) => `Expected ${label}${least ? " (range)" : ""}`), ...(plan.conditions ? ["Chance poor"] : []), "Chance of work"];
  const header = [element("th", {}, "End of year"), ...numbers.map((text) => element("th", { className: "number" }, text)), element("th", {}, "Likeliest work")];
  return element("table", { id: "forecast", className: "list" }, element("thead", {}, element("tr", {}, ...header)), element("tbody", {}, ...rows));
}

function lookUp(i) {
  const { jobs, likely, options, sections } = plan;
  const said = (lead, text) => element("p", {}, element("b", {}, `${lead} `), text);
  const grade = plan.conditions ? `, which is ${Object.keys(plan.conditions)[sections.rating(i)].toLowerCase()}` : "";
  const today = todayOf(i).map((value, j) => `${plan.indices[j].label} ${value}`).join(", ");
  const now = jobsOf(jobs, i).map((job) => said(`This year (${plan.parts[jobs.part(job)]}; ${plan.grounds[jobs.why(job)]}):`, theCase(jobs, job)));
  if (!now.length) now.push(said("It waits this year.", `${plan.waits[sections.wait(i)]}.`));
  if (options.treatment(i)) now.push(said("Its best option now:", theCase(options, i)));
  const coming = jobsOf(likely, i).map((job) => `${plan.years[likely.year(job)]}, ${plan.treatments[likely.treatment(job)]} (probability ${likely.chance(job)}%)`);
  byId("card").replaceChildren(
    element("h3", {}, titleOf(i)),
    element("p", { className: "note" }, subtitleOf(i)),
    said("Today:", `${today}${grade}. It is ${lengthOf(i)} ${plan.units.length_unit} long.`),
    ...(plan.members.length ? [said("Sections, planned on their mean:", plan.members[i])] : []),
    ...now,
    said("Likely work:", coming.length ? `${coming.join("; then ")}.` : `none. The chance of any in the plan's years is ${sections.ever(i)}%.`),
    element("div", { className: "wide" }, forecastTable(i)),
  );
  byId("card").hidden = false;
}
