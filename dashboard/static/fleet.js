// The fleet page. The server searches, ranks and pages.

import { ALERTS, ago, badge, byId, chance, html, meter, notes, show, svg, tone, whole } from "./dom.js";

const PAGE = 50;
const FILTERS = ["q", "alert", "stale", "sort", "horizon"];
const offsetOf = (query) => Math.max(parseInt(query.get("offset")) || 0, 0);
const filters = (query) => new URLSearchParams([...query].filter(([key, value]) => value && FILTERS.includes(key)));
let change;

export const url = (query) => `api/fleet?${filters(query)}&offset=${offsetOf(query)}&limit=${PAGE}`;

export function listen(refresh) {
  change = (changes) => {
    const query = new URLSearchParams(location.search);
    for (const [key, value] of Object.entries({ offset: 0, ...changes })) {
      if (value) query.set(key, value);
      else query.delete(key);
    }
    history.replaceState(null, "", `./?${query}`);
    refresh();
  };
  const turnPage = (step) => change({ offset: offsetOf(new URLSearchParams(location.search)) + step });
  byId("search").oninput = ({ target }) => change({ q: target.value });
  byId("horizon").onchange = ({ target }) => change({ horizon: target.value });
  byId("stale").onchange = ({ target }) => change({ stale: target.value });
  byId("previous").onclick = () => turnPage(-PAGE);
  byId("next").onclick = () => turnPage(PAGE);
  byId("fleet").onclick = ({ target }) => {
    const choice = target.closest("[data-sort], [data-alert]");
    if (choice) change({ ...choice.dataset });
  };
}

function interval({ p05, p50, p95 }, longest) {
  const at = (cycles) => `${(100 * Math.max(cycles, 0)) / longest}%`;
  return svg("svg", { class: "interval", "aria-hidden": true },
    svg("line", { x2: "100%", y1: 6, y2: 6 }),
    svg("rect", { x: at(p05), width: at(p95 - p05), y: 2, height: 8, rx: 4 }),
    svg("circle", { cx: at(p50), cy: 6, r: 4 }));
}

function row(each, { horizon, now }, query, longest) {
  const { rul, alert } = each;
  const risk = each.risk[horizon];
  const link = filters(query);
  if (offsetOf(query)) link.set("offset", offsetOf(query));
  link.set("engine", each.engine);
  const gauge = (...parts) => html("td", {}, html("div", { class: `gauge ${tone(alert)}` }, parts));
  return html("tr", { class: each.stale ? "stale" : "" },
    html("td", {}, html("a", { href: `./?${link}`, class: "id", title: each.engine }, each.engine)),
    html("td", {}, badge(alert)),
    gauge(html("b", {}, risk === undefined ? "–" : chance(risk)), meter(risk)),
    gauge(html("b", {}, whole(rul.p50)), interval(rul, longest), html("small", {}, `${whole(rul.p05)}–${whole(rul.p95)}`)),
    html("td", { class: "number" }, each.health.toFixed(2)),
    html("td", { class: "number" }, whole(each.cycle)),
    html("td", { class: "quiet" }, Object.keys(each.drivers).slice(0, 3).join(", ")),
    html("td", { class: "notes" }, notes(each, each.stale)),
    html("td", { class: "number quiet" }, ago(now - each.updated)));
}

function levels({ counts, status }, chosen) {
  const tile = (alert, label, count, note) =>
    html("button", { class: `card tile ${alert}`, "data-alert": alert, "aria-pressed": alert === chosen },
      html("span", {}, label), html("strong", {}, whole(count)), note);
  return [
    tile("", "All engines", status.engines, html("small", {}, `${whole(counts.stale)} stale`)),
    ...Object.entries(ALERTS).map(([alert, label]) =>
      tile(alert, label, counts[alert], meter(counts[alert] / status.engines))),
  ];
}

function fill(control, value) {
  if (control.value !== value) control.value = value;
}

export function draw(answer, query) {
  const { engines, matched, horizons, status } = answer;
  const offset = offsetOf(query);
  if (offset && !engines.length) return change({});
  document.title = "Fleet · onwing";
  show(byId("levels"), levels(answer, query.get("alert") ?? ""));
  show(byId("horizon"), horizons.map((value) => html("option", { value }, `Risk within ${value} cycles`)));
  byId("horizon").hidden = !horizons.length;
  fill(byId("horizon"), answer.horizon ?? "");
  fill(byId("search"), query.get("q") ?? "");
  fill(byId("stale"), query.get("stale") ?? "");
  byId("export").href = `api/fleet.csv?${filters(query)}`;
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
