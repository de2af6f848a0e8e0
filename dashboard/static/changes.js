// What changed: the alert history, and the forecasts that moved most.

import { change, chosen } from "./address.js";
import { ALERTS, ago, badge, byId, engineLink, fill, html, show, whole } from "./dom.js";

export const url = (query) => `api/changes?${chosen(query, ["horizon"])}`;

byId("window").onchange = ({ target }) => change({ horizon: target.value });

const under = (text) => html("small", { class: "odds" }, text);
const orElse = (rows, text) => (rows.length ? rows : html("tr", {}, html("td", { colspan: 4, class: "quiet" }, text)));

function alertRow({ engine, cycle, previous, level, when, left, event }, now, query) {
  const what = event ? html("span", { class: "chip fault" }, `life ended by ${event}`) : badge(level);
  return html("tr", {},
    html("td", {}, engineLink(engine, query)),
    html("td", {}, what, under(`was ${ALERTS[previous].toLowerCase()}`)),
    html("td", {}, ago(now - when), under(`cycle ${whole(cycle)}`)),
    html("td", { class: "number" }, left === null ? "–" : whole(left)));
}

function movedRow({ engine, alert, since, was, now }, query) {
  return html("tr", {},
    html("td", {}, engineLink(engine, query)),
    html("td", {}, html("b", { class: now < was ? "sooner" : "" }, `${whole(Math.abs(now - was))} cycles ${now < was ? "sooner" : "later"}`),
      under(`since cycle ${whole(since)}`)),
    html("td", {}, whole(now), under(`was ${whole(was)}`)),
    html("td", {}, badge(alert)));
}

export function draw({ alerts, moved, horizons, horizon, now }, query) {
  document.title = "Changes · onwing";
  show(byId("window"), horizons.map((value) => html("option", { value }, `Last ${whole(value)} cycles`)));
  byId("window").hidden = !horizons.length;
  fill(byId("window"), horizon ?? "");
  show(byId("alert-rows"), orElse(alerts.map((each) => alertRow(each, now, query)), "No alert level has changed."));
  show(byId("moved-rows"), orElse(moved.map((each) => movedRow(each, query)), "No forecast has moved."));
}
