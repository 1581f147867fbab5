"use strict";
// The month view. Users' text only ever goes into textContent, never into markup.
const byId = (id) => document.getElementById(id);
const pairings = JSON.parse(byId("data").textContent);
const rows = [...document.querySelectorAll("#month tbody tr")], detail = byId("detail");
const barsOf = (number) => [...document.querySelectorAll(`#month [data-pairing="${number}"]`)];
const write = (tag, text) => Object.assign(detail.appendChild(document.createElement(tag)), { textContent: text });

function show(number) {
  for (const bar of document.querySelectorAll(".chosen")) bar.classList.remove("chosen");
  detail.replaceChildren();
  detail.hidden = !number;
  if (!number) return;
  const [report, release, credit, legs] = pairings[number], bars = barsOf(number);
  for (const bar of bars) bar.classList.add("chosen");
  write("button", "Close").onclick = () => show(null);
  write("h2", `Pairing ${number}`);
  write("p", `Flown by ${bars.map((bar) => bar.closest("tr").cells[0].textContent).join(", ") || "nobody"}`);
  write("p", `Report ${report}, release ${release}, credit ${Math.floor(Math.round(credit) / 60)}h${String(Math.round(credit) % 60).padStart(2, "0")}`);
  for (const leg of legs) write("p", leg).className = "layover";
  detail.scrollIntoView({ block: "nearest" });
}

function narrow() {
  const wanted = byId("search").value.trim().toLowerCase(), group = byId("group").value;
  const named = (leg) => [leg.split(": ")[0], ...leg.split(" ")].some((word) => word.toLowerCase() === wanted);
  const fits = (number) => wanted !== "" && (wanted === `#${number}` || pairings[number][3].some(named));
  for (const row of rows) {
    const hits = [...row.querySelectorAll(".trip")].filter((bar) => bar.classList.toggle("match", fits(bar.dataset.pairing)));
    row.hidden = (group !== "" && row.dataset.group !== group) || !(hits.length || row.cells[0].textContent.toLowerCase().includes(wanted));
  }
  byId("matches").textContent = wanted || group ? `${rows.filter((row) => !row.hidden).length} of ${rows.length} members` : "";
}

byId("search").oninput = byId("group").onchange = narrow;
document.onkeydown = (event) => {
  if (event.key === "Escape") show(null);
};
document.onclick = (event) => {
  const target = event.target.closest("[data-pairing]");
  if (target) show(target.dataset.pairing);
};
