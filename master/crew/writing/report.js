"use strict";
// Users' text only ever goes into textContent or an attribute, never into markup.
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const LANE = 22;
const pairings = new Map();

function add(parent, tag, className, text) {
  const element = parent.appendChild(document.createElement(tag));
  if (className) element.className = className;
  if (text !== undefined) element.textContent = text;
  return element;
}

function bar(parent, className, from, until, origin, text) {
  const element = add(parent, "div", className, text);
  element.style.cssText = `--at:${from - origin};--length:${until - from}`;
  return element;
}

const hours = (minutes) => `${Math.floor(minutes / 60)}h${String(minutes % 60).padStart(2, "0")}`;
const asLeg = ([departs, arrives, deadhead, flight, name, from, to, leaves, lands, note]) =>
  ({ departs, arrives, deadhead, flight, name, from, to, leaves, lands, note });

function drawBase(base) {
  const heading = add(byId("charts"), "h3", "", `${base.name} `);
  add(heading, "small", "", `${base.pairings.length} pairings; days begin at midnight ${base.zone}`);
  if (!base.pairings.length) return;
  const chart = add(byId("charts"), "div", "gantt");
  const origin = base.days[0][0];
  chart.style.setProperty("--length", base.days.at(-1)[0] - origin);
  const days = add(chart, "div", "days"), lanes = add(chart, "div", "lanes");
  base.days.slice(0, -1).forEach(([midnight, label], index) => {
    bar(days, "day", midnight, base.days[index + 1][0], origin, label);
    bar(lanes, "day", midnight, base.days[index + 1][0], origin);
  });
  const freeFrom = [];
  for (const pairing of base.pairings) {
    pairing.base = base.name;
    pairing.duties = pairing.duties.map((duty) => duty.map(asLeg));
    pairing.legs = pairing.duties.flat();
    const from = pairing.legs[0].departs, until = pairing.legs.at(-1).arrives;
    let lane = freeFrom.findIndex((time) => time <= from);
    if (lane < 0) lane = freeFrom.length;
    freeFrom[lane] = until + 120;
    drawPairing(pairing, bar(lanes, "pairing", from, until, origin), lane, from, until);
  }
  lanes.style.height = `${freeFrom.length * LANE + 6}px`;
}

function drawPairing(pairing, element, lane, from, until) {
  element.style.top = `${lane * LANE + 4}px`;
  element.dataset.pairing = pairing.number;
  pairing.element = element;
  pairings.set(pairing.number, pairing);
  bar(element, "rest", from, until, from);
  for (const duty of pairing.duties) bar(element, "duty", duty[0].departs, duty.at(-1).arrives, from);
  for (const leg of pairing.legs) {
    leg.element = bar(element, leg.deadhead ? "leg deadhead" : "leg", leg.departs, leg.arrives, from, leg.to);
    leg.element.title = `#${pairing.number}: ${leg.flight || leg.name} ${leg.from} ${leg.leaves} to ${leg.to} ${leg.lands}`;
  }
}

function show(pairing) {
  document.querySelector(".chosen")?.classList.remove("chosen");
  const detail = byId("detail");
  detail.replaceChildren();
  detail.hidden = !pairing;
  if (!pairing) return;
  pairing.element.classList.add("chosen");
  add(detail, "button", "", "Close").onclick = () => show(null);
  const times = `away ${hours(pairing.away)}, credit ${hours(pairing.credit)}`;
  add(detail, "h2", "", `Pairing ${pairing.number} of ${pairing.base}: cost ${pairing.cost.toLocaleString("en")}, ${times}`);
  const table = add(detail, "table");
  const head = add(table, "tr");
  for (const text of ["Before it", "Flight", "From", "Departs, local", "To", "Lands", ""]) add(head, "th", "", text);
  let before = null;
  for (const [index, duty] of pairing.duties.entries()) {
    for (const leg of duty) {
      const role = [leg.deadhead ? "deadhead" : "", leg.note].filter(Boolean).join(", ");
      const gap = before ? `${leg === duty[0] ? "rest" : "sit"} ${hours(leg.departs - before.arrives)}` : "";
      const row = add(table, "tr");
      for (const text of [gap, leg.flight || leg.name, leg.from, leg.leaves, leg.to, leg.lands, role]) {
        add(row, "td", "", text);
      }
      before = leg;
    }
    add(add(table, "tr", "facts"), "td", "note", pairing.facts[index]).colSpan = 7;
  }
}

let found = [], position = 0;
const squeezed = (text) => text.toLowerCase().replaceAll(" ", "");

function search() {
  const wanted = squeezed(byId("search").value);
  const all = [...pairings.values()];
  // HA1 means that flight, not HA10 too, unless nothing has exactly that name.
  const exactly = (leg) => [leg.flight, leg.name, leg.from, leg.to].some((text) => squeezed(text) === wanted);
  const partly = (leg) => [leg.flight, leg.name].some((text) => squeezed(text).includes(wanted));
  const fits = all.some((pairing) => pairing.legs.some(exactly)) ? exactly : partly;
  found = all.filter((pairing) => {
    const hits = pairing.legs.filter((leg) => leg.element.classList.toggle("match", wanted !== "" && fits(leg)));
    return pairing.element.classList.toggle("match", hits.length > 0 || wanted === `#${pairing.number}`);
  });
  byId("charts").classList.toggle("searching", wanted !== "");
  const missed = data.uncovered.filter((text) => (fits === exactly ? text.toLowerCase().split(" ") : squeezed(text)).includes(wanted));
  const count = `${found.length} pairing${found.length === 1 ? "" : "s"}${missed.length ? `, ${missed.length} uncovered` : ""}`;
  byId("matches").textContent = wanted ? count + (found.length > 1 ? "; Enter shows the next" : "") : "";
  position = 0;
  reveal(found[0]);
}

function reveal(pairing) {
  show(pairing);
  pairing?.element.scrollIntoView({ block: "nearest", inline: "center" });
}

function zoom() {
  const charts = [...document.querySelectorAll(".gantt")];
  const shares = charts.map((chart) => chart.scrollLeft / chart.scrollWidth);
  const days = data.bases[0].days, whole = (byId("charts").clientWidth - 20) / (days.at(-1)[0] - days[0][0]);
  const scale = whole * Math.max(0.9 / whole, 1) ** (byId("zoom").value / 100);
  byId("charts").style.setProperty("--scale", `${scale}px`);
  byId("charts").classList.toggle("close", scale > 0.25);
  charts.forEach((chart, index) => (chart.scrollLeft = shares[index] * chart.scrollWidth));
}

function drawConvergence() {
  const svg = byId("convergence"), [end, cost, bound] = data.history.at(-1);
  // The first values lie far out. The axis shows the part in which the gap closes.
  const margin = Math.max(Math.min(4 * (cost - bound), 0.1 * cost), 0.004 * cost, 1e-9);
  const low = Math.max(bound - margin, 0), high = cost + margin;
  const x = (seconds) => 80 + (470 * seconds) / (end || 1);
  const y = (value) => 200 - (185 * (Math.min(Math.max(value, low), high) - low)) / (high - low);
  const draw = (tag, attributes, text) => {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text ?? "";
  };
  for (let step = 0; step <= 4; step++) {
    const value = low + ((high - low) * step) / 4, seconds = (end * step) / 4;
    draw("line", { x1: 80, x2: 550, y1: y(value), y2: y(value), stroke: "#dde3e9" });
    draw("text", { x: 74, y: y(value) + 4, "text-anchor": "end" }, Math.round(value).toLocaleString("en"));
    draw("text", { x: x(seconds), y: 220, "text-anchor": step === 4 ? "end" : "middle" }, `${seconds.toFixed(end < 20 ? 1 : 0)} s`);
  }
  for (const [column, colour, label, shift] of [[1, "#1f66a8", "best plan", -7], [2, "#a85a10", "lower bound", 16]]) {
    const points = data.history.filter((moment) => moment[column] !== null && moment[column] >= low && moment[column] <= high);
    const path = points.map((moment, index) => (index ? `H${x(moment[0])}V` : `M${x(moment[0])},`) + y(moment[column])).join("");
    draw("path", { d: path, fill: "none", stroke: colour, "stroke-width": 2 });
    for (const moment of points.slice(-60)) draw("circle", { cx: x(moment[0]), cy: y(moment[column]), r: 2.5, fill: colour });
    draw("text", { x: 548, y: y(data.history.at(-1)[column]) + shift, "text-anchor": "end", style: `fill:${colour}` }, label);
  }
}

zoom();
data.bases.forEach(drawBase);
drawConvergence();
byId("zoom").oninput = window.onresize = zoom;
byId("search").oninput = search;
document.onkeydown = (event) => {
  if (event.key === "Escape") show(null);
  if (event.key === "Enter" && event.target === byId("search") && found.length) reveal(found[++position % found.length]);
};
document.onclick = (event) => {
  const target = event.target.closest("[data-pairing]");
  if (target) (target.tagName === "BUTTON" ? reveal : show)(pairings.get(Number(target.dataset.pairing)));
};
