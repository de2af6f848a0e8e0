// The fleet page. The server searches, ranks and pages.

import { PAGE, change, chosen, offsetOf, turnPage } from "./address.js";
import { ALERTS, ago, badge, byId, chance, engineLink, fill, html, meter, notes, odds, show, showsWear, svg, tone, whole } from "./dom.js";

const FILTERS = ["q", "alert", "stale", "sort", "horizon"];
const MEANINGS = { critical: "Act now", warning: "Prepare", watch: "Plan for it" };

export const url = (query) => `api/fleet?${chosen(query, FILTERS)}&offset=${offsetOf(query)}&limit=${PAGE}`;

byId("search").oninput = ({ target }) => change({ q: target.value });
byId("horizon").onchange = ({ target }) => change({ horizon: target.value });
byId("stale").onchange = ({ target }) => change({ stale: target.value });
byId("previous").onclick = () => turnPage(-1);
byId("next").onclick = () => turnPage(1);
byId("fleet").onclick = ({ target }) => {
  const choice = target.closest("[data-sort], [data-alert]");
  if (choice) change({ ...choice.dataset });
};

function interval({ p05, p50, p95 }, longest) {
  const at = (cycles) => `${(100 * Math.max(cycles, 0)) / longest}%`;
  return svg("svg", { class: "interval", "aria-hidden": true },
    svg("line", { x2: "100%", y1: 6, y2: 6 }),
    svg("rect", { x: at(p05), width: at(p95 - p05), y: 2, height: 8, rx: 4 }),
    svg("circle", { cx: at(p50), cy: 6, r: 4 }));
}

function row(each, { horizon, now, status }, query, longest) {
  const { rul, alert } = each;
  const risk = each.risk[horizon];
  const gauge = (kind, ...parts) => html("div", { class: `gauge ${kind}` }, parts);
  const range = html("small", {}, `${whole(rul.p05)}–${whole(rul.p95)}`);
  return html("tr", { class: each.stale ? "stale" : "" },
    html("td", {}, engineLink(each.engine, chosen(query, [...FILTERS, "offset"]))),
    html("td", {}, gauge(`life ${tone(alert)}`, html("b", {}, whole(rul.p50)), interval(rul, longest), range)),
    html("td", {}, badge(alert), odds(each)),
    html("td", {}, gauge("", html("b", {}, risk === undefined ? "–" : chance(risk)), meter(risk))),
    html("td", { class: "number" }, each.health.toFixed(2)),
    html("td", { class: "number" }, whole(each.cycle)),
    html("td", { class: "quiet" }, showsWear(each) && Object.keys(each.drivers).slice(0, 3).join(", ")),
    html("td", { class: "notes" }, notes(each, each.stale, status.modes)),
    html("td", { class: "number quiet" }, ago(now - each.updated)));
}

function levels({ counts, status }, pressed) {
  const tile = (alert, label, count, note) =>
    html("button", { class: `card tile ${alert}`, "data-alert": alert, "aria-pressed": alert === pressed },
      html("span", {}, label), html("strong", {}, whole(count)), html("small", {}, note));
  const meaning = (alert) => {
    const lead = status.lead_times[alert];
    return (MEANINGS[alert] ?? "Nothing is due") + (lead ? `: ${whole(lead)} cycles ahead` : "");
  };
  return [
    tile("", "All engines", status.engines, `${whole(counts.stale)} stale`),
    ...Object.entries(ALERTS).map(([alert, label]) => tile(alert, label, counts[alert], meaning(alert))),
  ];
}

export function draw(answer, query) {
  const { engines, matched, horizons, status } = answer;
  const offset = offsetOf(query);
  if (offset && !engines.length) return change({});
  document.title = "Fleet · onwing";
  show(byId("levels"), levels(answer, query.get("alert") ?? ""));
  show(byId("horizon"), horizons.map((value) => html("option", { value }, `Risk within ${whole(value)} cycles`)));
  show(byId("risk-title"), answer.horizon ? `Risk within ${whole(answer.horizon)} cycles` : "Risk");
  byId("horizon").hidden = !horizons.length;
  fill(byId("horizon"), answer.horizon ?? "");
  fill(byId("search"), query.get("q") ?? "");
  fill(byId("stale"), query.get("stale") ?? "");
  byId("export").href = `api/fleet.csv?${chosen(query, FILTERS)}`;
  for (const button of document.querySelectorAll("[data-sort]")) {
    button.setAttribute("aria-pressed", button.dataset.sort === (query.get("sort") ?? "risk"));
  }
  const longest = Math.max(1, ...engines.map((each) => each.rul.p95));
  show(byId("rows"), engines.map((each) => row(each, answer, query, longest)));
  const nothing = status.engines ? "No engine matches." : "No predictions have been read yet.";
  const range = `${whole(offset + 1)}–${whole(offset + engines.length)} of ${whole(matched)}`;
  show(byId("range"), matched ? range : nothing);
  byId("previous").disabled = !offset;
  byId("next").disabled = offset + PAGE >= matched;
}
