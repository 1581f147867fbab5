// The panel with the details of one pairing. It stands beside or below its chart, and never over it.
const detail = byId("detail");
let chosen = null; // a pairing, and the time in it that is kept in sight

function closePanel() {
  if (detail.contains(document.activeElement)) chosen?.pairing.element.focus({ preventScroll: true });
  chosen?.pairing.element.classList.remove("chosen");
  chosen = null;
  detail.hidden = true;
}

function openPanel(pairing, leg) {
  closePanel();
  chosen = { pairing, time: (leg.departs + leg.arrives) / 2 };
  pairing.element.classList.add("chosen");
  pairing.base.row.append(detail);
  detail.replaceChildren();
  detail.hidden = false;
  add(detail, "button", "", "Close").onclick = closePanel;
  add(detail, "h2", "", `Pairing ${pairing.number} of ${pairing.base.name}`);
  const times = `away ${hours(pairing.until - pairing.from)}, credit ${hours(pairing.credit)}`;
  add(detail, "p", "totals", `Cost ${pairing.cost.toLocaleString("en")}, ${times}, ${pairing.pilots} pilots`);
  pairing.duties.forEach((duty, index) => {
    const rest = index && `Rest at ${duty.legs[0].from}: ${hours(duty.report - pairing.duties[index - 1].release)}`;
    if (rest) add(detail, "p", "layover", rest);
    describeDuty(duty, index + 1, leg);
  });
  const marked = detail.querySelector(".marked");
  detail.scrollTop = marked.offsetTop > detail.clientHeight - 60 ? marked.offsetTop - detail.clientHeight / 2 : 0;
}

function describeDuty(duty, number, marked) {
  add(detail, "h3", "", `Duty ${number}: ${hours(duty.release - duty.report)}`);
  const times = `flight duty ${hours(duty.fdp)}, credit ${hours(duty.credit)}`;
  add(detail, "p", "facts", `Report ${duty.reports}, release ${duty.released}; ${times}`);
  const table = add(detail, "table");
  duty.legs.forEach((leg, index) => {
    const sit = index ? `after a ${leg.afterNight ? "night " : ""}sit of ${hours(leg.departs - duty.legs[index - 1].arrives)}` : "";
    const notes = [leg.deadhead ? "deadhead" : "", sit, leg.note].filter(Boolean).join(", ");
    const row = add(table, "tr", leg === marked ? "marked" : "");
    add(row, "td", "", leg.flight || leg.name);
    add(row, "td", "", `${leg.from} ${leg.leaves} to ${leg.to} ${leg.lands}`);
    add(row, "td", leg.afterNight ? "warning" : "note", notes);
  });
  const room = Object.entries(duty.room).map(([rule, left]) => `${data.limits[rule].toLowerCase()} ${left}`);
  if (room.length) add(detail, "p", "note", `Room left: ${room.join(", ")}`);
}
