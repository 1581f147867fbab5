// Search, filters and the keyboard, and the plot of the solve.
const MONTHS = "january february march april may june july august september october november december".split(" ");
const squeezed = (text) => text.toLowerCase().replace(/[\s,.]/g, "");
const uncovered = data.uncovered.map(asLeg);
let hits = [], position = 0;

// The test for a date such as 9 Jan, Wed 9 January, Jan 9 or 2008-01-09. It is null for any other text.
function onDate(wanted) {
  if (/^\d{4}-\d\d-\d\d$/.test(wanted)) return (leg) => leg.date === wanted;
  const text = wanted.replace(/^(mon|tue|wed|thu|fri|sat|sun)([a-z]*day)?/, "");
  const found = text.match(/^(?<day>\d\d?)(st|nd|rd|th)?(?<month>[a-z]{3,})(\d{4})?$/) ?? text.match(/^(?<month>[a-z]{3,})(?<day>\d\d?)$/);
  const month = 1 + MONTHS.findIndex((name) => found && name.startsWith(found.groups.month));
  return month ? (leg) => Number(leg.date.slice(5, 7)) === month && Number(leg.date.slice(8)) === Number(found.groups.day) : null;
}

function search() {
  const wanted = squeezed(byId("search").value), all = [...pairings.values()];
  // HA1 means that flight, not HA10 too, unless nothing has exactly that name.
  const named = (leg) => [leg.flight, leg.name].some((text) => squeezed(text) === wanted);
  const atAirport = (leg) => [leg.from, leg.to].some((text) => squeezed(text) === wanted);
  const partly = (leg) => [leg.flight, leg.name].some((text) => squeezed(text).includes(wanted));
  const legs = [...all.flatMap((pairing) => pairing.legs), ...uncovered];
  const fits = [named, atAirport].find((test) => legs.some(test)) ?? onDate(wanted) ?? partly;
  hits = [];
  for (const pairing of all) {
    const own = pairing.legs.filter((leg) => leg.element.classList.toggle("match", wanted !== "" && fits(leg)));
    const numbered = wanted === `#${pairing.number}`;
    if (pairing.element.classList.toggle("match", own.length > 0 || numbered) && (numbered || !pairing.element.hidden)) {
      hits.push([pairing, own.find((leg) => !leg.deadhead) ?? own[0] ?? pairing.legs[0]]);
    }
  }
  hits.sort(([, one], [, other]) => one.deadhead - other.deadhead || one.departs - other.departs);
  byId("charts").classList.toggle("searching", wanted !== "");
  const missed = uncovered.filter(fits).length;
  const count = `${hits.length} pairing${hits.length === 1 ? "" : "s"}${missed ? `, ${missed} uncovered` : ""}`;
  byId("matches").textContent = wanted ? count + (hits.length > 1 ? "; Enter shows the next" : "") : "";
  position = 0;
  if (hits.length) reveal(...hits[0]);
  else closePanel();
}

function reveal(pairing, leg) {
  if (pairing.element.hidden) {
    byId("day").value = byId("airport").value = "";
    narrow();
  }
  openPanel(pairing, leg);
  centre(pairing, chosen.time);
}

// Shows the pairings that are out on the chosen day, and those that touch the chosen airport.
function narrow() {
  const airport = byId("airport").value;
  for (const base of data.bases) {
    const day = base.days.findIndex(([, , , date]) => date === byId("day").value);
    const [from, until] = byId("day").value ? [base.days[day]?.[0], base.days[day + 1]?.[0]] : [-Infinity, Infinity];
    const touches = (leg) => leg.from === airport || leg.to === airport;
    layOut(base, (pairing) => pairing.from < until && pairing.until > from && (!airport || pairing.legs.some(touches)));
    scrollToTime(base, day < 0 ? base.opens : from, 0);
  }
}

function offerFilters() {
  const days = new Map(data.bases.flatMap((base) => base.days.slice(0, -1)).map(([, weekday, label, date]) => [date, `${weekday} ${label}`]));
  for (const [date, label] of [...days].sort()) add(byId("day"), "option", "", label).value = date;
  const airports = new Set([...pairings.values()].flatMap((pairing) => pairing.legs.flatMap((leg) => [leg.from, leg.to])));
  for (const airport of [...airports].sort()) add(byId("airport"), "option", "", airport).value = airport;
}

function onKey(event) {
  const focused = event.target.matches(".pairing") && pairings.get(Number(event.target.dataset.pairing));
  const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
  if (event.key === "Escape") closePanel();
  else if (event.key === "Enter" && event.target === byId("search") && hits.length) {
    position = (position + (event.shiftKey ? hits.length - 1 : 1)) % hits.length;
    reveal(...hits[position]);
  } else if (focused && (event.key === "Enter" || event.key === " ")) {
    event.preventDefault();
    reveal(focused, focused.legs[0]);
  } else if (focused && step) {
    event.preventDefault();
    const next = focused.base.shown[focused.base.shown.indexOf(focused) + step] ?? focused;
    focused.element.tabIndex = -1;
    next.element.tabIndex = 0;
    next.element.focus({ preventScroll: true });
    centre(next, next.legs[0].departs);
  }
}

function onClick(event) {
  const target = event.target.closest("[data-pairing]"), pairing = pairings.get(Number(target?.dataset.pairing));
  if (!pairing) return;
  if (target.tagName === "BUTTON") return reveal(pairing, pairing.duties[(target.dataset.duty ?? 1) - 1].legs[0]);
  const { base } = pairing, time = timeAt(base, event.clientX - base.chart.getBoundingClientRect().left);
  openPanel(pairing, pairing.legs.find((leg) => leg.arrives >= time) ?? pairing.legs.at(-1));
  // The panel makes the chart narrower, which must not hide what was clicked.
  if (pixelsOf(base, time) > base.chart.clientWidth - 20) scrollToTime(base, time, base.chart.clientWidth - 60);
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

data.bases.forEach(drawBase);
zoom();
offerFilters();
narrow();
drawConvergence();
byId("zoom").oninput = window.onresize = () => zoom(chosen);
byId("search").oninput = search;
byId("day").onchange = byId("airport").onchange = () => {
  narrow();
  search();
};
document.onkeydown = onKey;
document.onclick = onClick;
