// What is wrong with an engine: its sensors' deviations, its margins and its causes.

import { byId, html, meter, percent, remark, show, signed, whole } from "./dom.js";
import { Plot, plain, span } from "./plot.js";

const SENSORS_SHOWN = 6;

/** A figure for each name. They are made only when the names change, so that their plots stay. */
function figures(parent, names, kind) {
  if (parent.dataset.names !== JSON.stringify(names)) {
    parent.dataset.names = JSON.stringify(names);
    parent.replaceChildren(...names.map(() =>
      html("figure", { class: kind }, html("figcaption", {}), html("div", { class: "plot" }))));
  }
  return [...parent.children].map((figure, k) => [names[k], ...figure.children]);
}

const known = (cycles, values = []) => values.map((value, k) => [cycles[k], value]).filter(([, value]) => value !== null);
/** The stretches over which a sensor was among the leading ones. */
function runs(cycles, values = []) {
  const found = [[]];
  values.forEach((value, k) => (value === null ? found.push([]) : found.at(-1).push([cycles[k], value])));
  return found.filter((run) => run.length > 1);
}

const key = (kind, text) => html("span", { class: `key ${kind}` }, text);

export function deviationCharts({ cycle, deviations = {}, causes = {} }, cycles, history) {
  const names = Object.keys(deviations).filter((name) => !Object.hasOwn(causes, name)).slice(0, SENSORS_SHOWN);
  byId("sensors").hidden = !names.length;
  for (const [name, caption, box] of figures(byId("deviations"), names, "")) {
    const points = known(cycles, history.deviations[name]);
    const value = deviations[name];
    show(caption, html("h3", {}, name), html("b", {}, `${signed(value)} since new`));
    const range = [cycles[0], Math.max(cycle, cycles[0] + 1)];
    const plot = new Plot(box, range, span([0, value, ...points.map(([, y]) => y)]), "cycle", (tick) => (tick ? signed(tick) : "0"));
    plot.path("marker", range.map((at) => [at, 0]));
    for (const run of runs(cycles, history.deviations[name])) plot.path("line", run);
    plot.dot("latest", cycle, value, 4, signed(value));
    plot.draw(`How far ${name} has moved since the engine was new`);
  }
}

export function marginCharts({ cycle, age, causes = {} }, cycles, history) {
  const names = Object.keys(causes).filter((name) => causes[name].limit != null && causes[name].level != null);
  for (const [name, caption, box] of figures(byId("margins"), names, "card wide")) {
    const { level, limit, rul } = causes[name];
    const points = known(cycles, history.levels[name]);
    const [low, high] = span([limit, level, ...points.map(([, y]) => y)]);
    const end = cycle + 1.04 * rul.p95 + 1;
    const plot = new Plot(box, [cycles[0], end], [low, high + 0.06 * (high - low)], "cycle", plain);
    const marks = history.maintenance.map((mark) => [mark.age + cycle - age, mark.action]);
    const actions = [...new Set(marks.map(([, action]) => action))].filter((action) => action !== "recovered");
    const kind = (action) => (action === "recovered" ? "unreported" : `work-${actions.indexOf(action) % 3}`);
    const tip = (action) => (action === "recovered" ? "not reported" : action);
    for (const [at, action] of marks) {
      plot.path(`work ${kind(action)}`, [[at, low], [at, high]]);
      plot.dot(`done ${kind(action)}`, at, high, 4, `${tip(action)} at cycle ${whole(at)}`);
    }
    plot.path("band fan", [[cycle, level], [cycle + rul.p05, limit], [cycle + rul.p95, limit]]);
    plot.path("line dashed", [[cycle, level], [cycle + rul.p50, limit]]);
    plot.path("line limit end", [[cycles[0], limit], [end, limit]]);
    plot.label("strong", cycles[0], limit, `limit ${plain(limit)}`);
    plot.path("line level", points);
    plot.dot("latest", cycle, level, 4, `${plain(level)} now`);
    plot.draw(`${name}, its maintenance, and when it reaches its limit`);
    show(caption, html("h2", {}, name), key("", "level"), key("area", "reaches the limit, 90%"),
      [...new Set(marks.map(([, action]) => action))].map((action) => key(`done ${kind(action)}`, tip(action))));
  }
  return names.length > 0;
}

export function causeList(causes) {
  const short = (value) => plain(+value.toPrecision(4));
  return Object.entries(causes).sort((a, b) => b[1].first - a[1].first).flatMap(([name, { first, rul, level, rate, limit }]) => [
    html("div", { class: "bars cause" }, html("span", { title: name }, name), meter(first), html("b", {}, percent(first))),
    remark(`${whole(rul.p50)} cycles left (${whole(rul.p05)} to ${whole(rul.p95)}).` +
      ([level, rate, limit].some((value) => value == null) ? "" : ` Now ${short(level)} against a limit of ${plain(limit)}, and ${signed(1000 * rate)} every 1,000 cycles.`)),
  ]);
}
