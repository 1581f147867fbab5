"use strict";
// The Gantt charts. Users' text only ever goes into textContent or an attribute, never into markup.
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const LANE = 22, HEADER = 36;
const pairings = new Map();
let scale = 1; // pixels for a minute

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

const hours = (minutes) => `${Math.floor(Math.round(minutes) / 60)}h${String(Math.round(minutes) % 60).padStart(2, "0")}`;
const asLeg = ([departs, arrives, flight, name, from, to, leaves, lands, date, deadhead, afterNight, note]) =>
  ({ departs, arrives, flight, name, from, to, leaves, lands, date, deadhead, afterNight, note });

function drawBase(base) {
  base.heading = add(add(byId("charts"), "h3", "", `${base.name} `), "small");
  base.row = add(byId("charts"), "div", "base");
  base.chart = add(base.row, "div", "gantt");
  base.chart.tabIndex = -1;
  base.origin = base.days[0][0];
  base.chart.style.setProperty("--span", base.days.at(-1)[0] - base.origin);
  const header = add(base.chart, "div", "days");
  base.lanes = add(base.chart, "div", "lanes");
  base.days.slice(0, -1).forEach(([midnight, weekday, date], index) => {
    const day = add(bar(header, "day", midnight, base.days[index + 1][0], base.origin), "span", "date");
    add(day, "span", "weekday", `${weekday} `);
    day.append(date);
    bar(base.lanes, "day", midnight, base.days[index + 1][0], base.origin);
  });
  for (const [at, hour] of base.hours) {
    const every = hour % 12 ? (hour % 6 ? 3 : 6) : 12;
    bar(header, `hour every${every}`, at, at + 180, base.origin, String(hour).padStart(2, "0"));
  }
  for (const pairing of base.pairings) drawPairing(pairing, base);
}

function drawPairing(pairing, base) {
  const from = pairing.duties[0].report, until = pairing.duties.at(-1).release;
  const element = bar(base.lanes, "pairing", from, until, base.origin);
  Object.assign(pairing, { base, from, until, element, legs: [] });
  Object.assign(element, { role: "button", ariaLabel: `Pairing ${pairing.number}` });
  element.dataset.pairing = pairing.number;
  pairings.set(pairing.number, pairing);
  pairing.duties.forEach((duty, index) => {
    if (index) bar(element, "rest", pairing.duties[index - 1].release, duty.report, from);
    bar(element, "duty", duty.report, duty.release, from);
    duty.legs = duty.legs.map(asLeg);
    for (const leg of duty.legs) {
      if (leg.afterNight) bar(element, "night", pairing.legs.at(-1).arrives, leg.departs, from);
      leg.element = bar(element, leg.deadhead ? "leg deadhead" : "leg", leg.departs, leg.arrives, from, leg.to);
      leg.element.title = `#${pairing.number}: ${leg.flight || leg.name} ${leg.from} ${leg.leaves} to ${leg.to} ${leg.lands}`;
      pairing.legs.push(leg);
    }
  });
}

// Puts the wanted pairings into lanes, and hides the others.
function layOut(base, isWanted) {
  const freeFrom = [];
  base.shown = base.pairings.filter((pairing) => !(pairing.element.hidden = !isWanted(pairing)));
  for (const pairing of base.shown) {
    let lane = freeFrom.findIndex((time) => time <= pairing.from);
    if (lane < 0) lane = freeFrom.length;
    freeFrom[lane] = pairing.until + 120;
    pairing.top = lane * LANE + 4;
    pairing.element.style.top = `${pairing.top}px`;
    pairing.element.tabIndex = pairing === base.shown[0] ? 0 : -1;
  }
  base.lanes.style.height = `${freeFrom.length * LANE + 6}px`;
  base.row.hidden = !base.shown.length;
  const count = base.shown.length < base.pairings.length ? `${base.shown.length} of ` : "";
  base.heading.textContent = `${count}${base.pairings.length} pairings; hours and days are those of ${base.zone}`;
}

const timeAt = (base, pixels) => base.origin + (base.chart.scrollLeft + pixels) / scale;
const pixelsOf = (base, time) => (time - base.origin) * scale - base.chart.scrollLeft;

function scrollToTime(base, time, pixels) {
  base.chart.scrollLeft = (time - base.origin) * scale - pixels;
}

// Brings a moment of a pairing to the middle of its chart, and that chart just below the tools.
function centre(pairing, time) {
  const { chart } = pairing.base;
  scrollToTime(pairing.base, time, chart.clientWidth / 2);
  chart.scrollTop = pairing.top + LANE / 2 - (chart.clientHeight - HEADER) / 2;
  window.scrollBy(0, chart.getBoundingClientRect().top - byId("tools").offsetHeight - 30);
}

// The chosen leg stays where it is if it is in sight, and otherwise the middle of the chart does.
function zoom(chosen) {
  const anchors = data.bases.map((base) => {
    const pixels = chosen?.pairing.base === base ? pixelsOf(base, chosen.time) : -1, width = base.chart.clientWidth;
    return pixels >= 0 && pixels <= width ? [chosen.time, pixels] : [timeAt(base, width / 2), width / 2];
  });
  const days = data.bases[0].days, whole = (byId("charts").clientWidth - 20) / (days.at(-1)[0] - days[0][0]);
  scale = whole * Math.max(0.9 / whole, 1) ** (byId("zoom").value / 100);
  byId("charts").style.setProperty("--scale", `${scale}px`);
  byId("charts").dataset.hours = [3, 6, 12].find((every) => 60 * every * scale > 22) ?? "";
  byId("charts").classList.toggle("close", scale > 0.25);
  data.bases.forEach((base, index) => scrollToTime(base, ...anchors[index]));
}
