"use strict";
// The map: the programme's filtered jobs, or the roads' condition.

const NEAR = 10; // pixels within which the pointer is on a road

// Returns a function that draws the map for some of the likely jobs.
function networkMap() {
  const [canvas, tip] = [byId("map").querySelector("canvas"), byId("map-tip")];
  const xy = plan.map.points.values;
  let first = 0;
  const lines = upTo(plan.map.lines.shape[0]).map((n) => ({ i: plan.map.lines(n, 0), first, end: (first += 2 * plan.map.lines(n, 1)) }));
  const extent = [0, 1].map((axis) => xy.reduce((most, value, n) => (n % 2 === axis ? Math.max(most, value) : most), 1));
  const whole = () => ({ x: extent[0] / 2, y: extent[1] / 2, zoom: 1 });
  let [view, jobOf, drag, scale, width, height] = [whole(), new Map()];
  const screenX = (n) => width / 2 + (xy[n] - view.x) * scale;
  const screenY = (n) => height / 2 - (xy[n + 1] - view.y) * scale;

  // Returns the names and colours of the classes, and each section's class.
  function colouring() {
    const mode = document.querySelector("[name=map]:checked").value;
    const { years, rating } = plan.forecast;
    const n = years.values.findIndex((t) => t >= Number(byId("likely-year").value || plan.years.length - 1));
    if (plan.conditions) byId("map-year").textContent = plan.years[years(n)].toLowerCase();
    if (mode === "work") {
      const of = (i) => (jobOf.has(i) ? plan.likely.treatment(jobOf.get(i)) : 0);
      return { names: ["no such work", ...plan.treatments.slice(1)], colours: ["#b8c0c9", ...plan.colours.slice(1)], of, faint: 0 };
    }
    const of = mode === "today" ? plan.sections.rating : (i) => rating(i, n);
    return { names: Object.keys(plan.conditions), colours: Object.values(plan.conditions), of };
  }

  function paint() {
    [width, height] = [canvas.clientWidth, canvas.clientHeight];
    scale = view.zoom * Math.min((width - 30) / extent[0], (height - 50) / extent[1]);
    const [pen, sharp, { names, colours, of, faint }] = [canvas.getContext("2d"), Math.max(devicePixelRatio, 2), colouring()];
    Object.assign(canvas, { width: width * sharp, height: height * sharp });
    pen.scale(sharp, sharp);
    const paths = [];
    for (const { i, first, end } of lines) {
      const path = (paths[of(i)] ??= new Path2D());
      path.moveTo(screenX(first) + 0.01, screenY(first)); // so that a round end shows even a point
      for (let n = first; n < end; n += 2) path.lineTo(screenX(n), screenY(n));
    }
    const thick = Math.min(5, Math.max(2, (100 * Math.sqrt(view.zoom)) / Math.sqrt(plan.ids.length)));
    paths.forEach((path, k) => {
      Object.assign(pen, { strokeStyle: colours[k], lineWidth: k === faint ? thick / 2.5 : thick, lineCap: "round", lineJoin: "round" });
      pen.stroke(path);
    });
    const key = (k) => element("span", { className: "swatch", style: `--swatch: ${colours[k]}` }, names[k]);
    byId("map-legend").replaceChildren(...Object.keys(paths).map(key));
    drawScale(plan.mapStep / scale);
  }

  function drawScale(perPixel) {
    const power = 10 ** Math.floor(Math.log10(120 * perPixel));
    const length = power * [5, 2, 1].find((step) => step * power <= 120.001 * perPixel);
    Object.assign(byId("map-scale"), { hidden: !perPixel, textContent: `${rough(length)} ${plan.units.length_unit}` });
    byId("map-scale").style.width = `${(100 * length) / perPixel / width}%`;
  }

  function roadAt({ offsetX, offsetY }) {
    let [found, least] = [undefined, NEAR];
    for (const { i, first, end } of lines) {
      for (let n = first; n < end; n += 2) {
        const next = Math.min(n + 2, end - 2);
        const [x, y, dx, dy] = [offsetX - screenX(n), offsetY - screenY(n), screenX(next) - screenX(n), screenY(next) - screenY(n)];
        const along = Math.max(0, Math.min(1, (x * dx + y * dy) / (dx * dx + dy * dy || 1)));
        const distance = Math.hypot(x - along * dx, y - along * dy);
        if (distance < least) [found, least] = [i, distance];
      }
    }
    return found;
  }

  function hover(event) {
    const i = roadAt(event);
    tip.hidden = i === undefined;
    if (tip.hidden) return;
    const [{ year, treatment, chance }, job] = [plan.likely, jobOf.get(i)];
    const today = todayOf(i).map((value, j) => `${plan.indices[j].label} ${value}`).join(", ");
    const work = job === undefined ? "" : `${plan.years[year(job)]}: ${plan.treatments[treatment(job)]} (${chance(job)}%)`;
    tip.replaceChildren(element("b", {}, titleOf(i)), ...[subtitleOf(i), `Today: ${today}`, work].map((text) => element("div", {}, text)));
    tip.style.left = `${Math.max(0, Math.min(event.offsetX + 14, width - tip.offsetWidth))}px`;
    tip.style.top = `${Math.min(event.offsetY + 14, height - tip.offsetHeight)}px`;
  }

  function zoom(factor) {
    view = { ...view, zoom: Math.max(1, view.zoom * factor) };
    paint();
  }

  canvas.onpointerdown = (event) => (drag = { x: event.clientX, y: event.clientY, from: view });
  canvas.onpointermove = (event) => {
    if (!drag || !event.buttons) return hover(event);
    const [dx, dy] = [event.clientX - drag.x, event.clientY - drag.y];
    if (!(drag.moved ||= Math.hypot(dx, dy) > 4)) return;
    view = { ...view, x: drag.from.x - dx / scale, y: drag.from.y + dy / scale };
    paint();
  };
  canvas.onpointerleave = () => (tip.hidden = true);
  canvas.onclick = (event) => {
    const i = drag?.moved ? undefined : roadAt(event);
    if (i === undefined) return;
    lookUp(i);
    byId("look-up").scrollIntoView();
  };
  const [closer, further, all] = byId("map-zoom").children;
  closer.onclick = () => zoom(2);
  further.onclick = () => zoom(0.5);
  all.onclick = () => {
    view = whole();
    paint();
  };
  byId("map-modes").onchange = paint;
  addEventListener("resize", paint);
  return (jobs) => {
    jobOf = new Map(jobs.toReversed().map((job) => [plan.likely.section(job), job])); // each one's first
    paint();
  };
}
