// One engine's page.

import { ago, badge, byId, chance, html, meter, notes, odds, percent, remark, show, showsWear, tile, tone, whole } from "./dom.js";
import { Plot, spaced } from "./plot.js";
import { causeList, deviationCharts, marginCharts } from "./wear.js";

const NORMAL_SCORES = { p05: -1.645, p10: -1.282, p25: -0.674, p50: 0, p75: 0.674, p90: 1.282, p95: 1.645 };
const CHANNELS_SHOWN = 5;
const WAITING_SHOWN = 3;

export const url = (query) => `api/engine?${new URLSearchParams({ id: query.get("engine") })}`;

function healthChart({ cycle, age, rul, filter }, cycles, history) {
  const { alpha, beta, baseline = 0, ceiling = 1 } = filter;
  const fitted = (at) => (1 - baseline) * (1 - ceiling / (1 + Math.exp(alpha + beta * (at - cycle + age))));
  const [low, high] = [Math.min(0, ...history.health), Math.max(1, ...history.health)];
  // Published health stops at 1, so the curve of a better-than-average engine does too.
  const curve = (from, to) =>
    spaced(from, to, 160).map((at) => [at, Math.min(fitted(at), high)]).filter(([, health]) => health >= low);
  const [early, late] = [cycle + rul.p05, cycle + rul.p95];
  const end = late + 0.03 * (late - cycles[0]) + 1;
  const plot = new Plot(byId("health"), [cycles[0], end], [low, high], "cycle", (tick) => tick.toFixed(1));
  plot.path("band end", [[early, low], [early, high], [late, high], [late, low]]);
  history.health.forEach((health, k) =>
    plot.dot("point", cycles[k], health, 2.2, `cycle ${whole(cycles[k])}: ${health.toFixed(2)}`));
  const hasCurve = ![alpha, beta, baseline, ceiling].includes(null);
  for (const key of document.querySelectorAll(".key.curve")) key.hidden = !hasCurve;
  if (!hasCurve) return plot.draw("Health at each cycle");
  plot.path("line fitted", curve(cycles[0], cycle));
  plot.path("line dashed", curve(cycle, end));
  plot.draw("Health at each cycle, with the fitted curve");
}

function lifeChart({ cycle, rul }, cycles, history) {
  const series = (name) => history[name].map((value, k) => [cycles[k], value]);
  const span = [cycles[0], Math.max(cycle, cycles[0] + 1)];
  const plot = new Plot(byId("life"), span, [0, 1.04 * Math.max(6, ...history.p95)], "cycle", whole);
  plot.path("band", [...series("p95"), ...series("p05").reverse()]);
  plot.path("line", series("p50"));
  history.p50.forEach((median, k) => {
    const tip = `cycle ${whole(cycles[k])}: ${whole(median)} left (${whole(history.p05[k])} to ${whole(history.p95[k])})`;
    plot.dot("hint", cycles[k], median, 5, tip);
  });
  plot.dot("latest", cycle, rul.p50, 4, `${whole(rul.p50)} cycles left`);
  plot.draw("Remaining life at each cycle, with its 90% interval");
}

/** Piecewise linear. Beyond its ends it goes straight on, or with `flat` stays level. */
function through(points, flat = false) {
  return (at) => {
    const x = flat ? Math.min(Math.max(at, points[0][0]), points.at(-1)[0]) : at;
    const k = Math.min(Math.max(points.findLastIndex(([knot]) => knot <= x), 0), points.length - 2);
    const [[x0, y0], [x1, y1]] = points.slice(k, k + 2);
    return y0 + ((y1 - y0) * (x - x0)) / (x1 - x0);
  };
}

function endChart({ cycle, rul }) {
  // With life as a function of the normal score z, the density is the normal's over that function's slope.
  const knots = Object.entries(NORMAL_SCORES).map(([name, z]) => [z, rul[name]]);
  const slopes = knots.slice(1).map(([z, life], k) => [(z + knots[k][0]) / 2, (life - knots[k][1]) / (z - knots[k][0])]);
  const [life, slope] = [through(knots), through(slopes, true)];
  const gentlest = Math.max((rul.p95 - rul.p05) / 30, 0.01);
  const density = (reach) =>
    spaced(-reach, reach).map((z) => [cycle + Math.max(life(z), 0), Math.exp((-z * z) / 2) / Math.max(slope(z), gentlest)]);
  const closed = (points) => [[points[0][0], 0], ...points, [points.at(-1)[0], 0]];
  const outline = density(3);
  const peak = Math.max(...outline.map(([, height]) => height));
  const plot = new Plot(byId("end"), [outline[0][0] - 1, outline.at(-1)[0] + 1], [0, 1.18 * peak], "cycle; 50% and 90% shaded");
  for (const name of ["p95", "p75"]) plot.path("band", closed(density(NORMAL_SCORES[name])));
  plot.path("line", outline);
  const median = cycle + rul.p50;
  plot.path("marker", [[median, 0], [median, 1.08 * peak]]);
  const place = { x: Math.max(plot.x(median), 40), y: plot.y(1.08 * peak) - 6, "text-anchor": "middle" };
  plot.add("text", { class: "strong", ...place }, `median ${whole(median)}`);
  plot.draw("The distribution of the last cycle");
}

function bars(entries, most, label, kind = "") {
  return html("div", { class: `bars ${kind}` }, entries.flatMap(([name, value]) => [
    html("span", { title: name }, name), meter(value / most), html("b", {}, label(value)),
  ]));
}

const largestFirst = (values) => Object.entries(values).sort((a, b) => b[1] - a[1]);

function driverBars(prediction) {
  const shares = largestFirst(prediction.drivers);
  if (!shares.length || !showsWear(prediction)) return remark("Too little wear shows yet to put it down to any sensor.");
  const rest = 1 - shares.reduce((sum, [, share]) => sum + share, 0);
  return [bars(shares, 1, percent, "roomy"), rest >= 0.005 && bars([["All others", rest]], 1, percent, "roomy minor")];
}

function uncertaintyBars({ cycles, cv, cv_total, cv_measured, cv_pedigree, correlations, largest, scatter }) {
  const label = (value) => `${+(100 * value).toPrecision(2)}%`;
  const most = Math.max(cv_total, cv_measured, cv_pedigree, ...Object.values(cv));
  const facts = [
    `How much the readings varied over the last ${cycles === 1 ? "flight" : `${cycles} flights`}. It is not the doubt about the life.`,
    largest && `Largest source: ${largest}.`,
    scatter && `Scatter is ${scatter.toFixed(1)} times its fitted level.`,
    ...correlations.slice(0, 2).map(({ between, rho }) => `${between.join(" and ")}: ρ ${rho.toFixed(2)}.`),
  ];
  return [
    bars([["Total", cv_total], ["Measured", cv_measured], ["Pedigree", cv_pedigree]], most, label),
    bars(largestFirst(cv).slice(0, CHANNELS_SHOWN), most, label, "minor"),
    remark(facts.filter(Boolean).join(" ")),
  ];
}

function figures({ cycle, age, rul, risk, health, alert = "none" }) {
  const between = (from) => `90%: ${whole(from + rul.p05)} to ${whole(from + rul.p95)}`;
  return [
    tile("Cycles left", whole(rul.p50), between(0), tone(alert)),
    tile("Expected to end at cycle", whole(cycle + rul.p50), between(cycle)),
    ...Object.entries(risk).slice(-2).map(([horizon, value]) => tile(`Risk within ${whole(horizon)} cycles`, chance(value), meter(value))),
    tile("Health", health.toFixed(2), `${whole(age)} cycles into this life`),
  ];
}

export function draw({ prediction, history, updated, stale, ended_by, waiting = [], history_problem, now, status }, query) {
  const id = query.get("engine");
  const name = html("h1", {}, "Engine ", html("bdi", { class: "id" }, id));
  document.title = `Engine ${id} · onwing`;
  byId("back").href = `./?${new URLSearchParams([...query].filter(([key]) => key !== "engine"))}`;
  byId("detail").hidden = !prediction;
  if (!prediction) return show(byId("title"), name, html("small", {}, "No prediction has been read for it."));
  const { cycle, age, model, alert } = prediction;
  const facts = html("small", {}, `Now at cycle ${whole(cycle)} · updated ${ago(now - updated)} · model ${model}`);
  const standing = ended_by ? html("span", { class: "chip fault" }, `life ended by ${ended_by}`) : badge(alert);
  const ahead = waiting.slice(0, WAITING_SHOWN).map((each) => `${each.what} ${each.time ? `of ${each.time.slice(0, 10)}` : `at cycle ${whole(each.cycle)}`} waits for the flights`);
  const chips = [...ahead, history_problem].filter(Boolean).map((text) => html("span", { class: "chip fault" }, text));
  show(byId("title"), name, standing, !ended_by && odds(prediction), notes(prediction, stale, status.modes), chips, facts);
  show(byId("figures"), figures(prediction));
  const hasCauses = Object.keys(prediction.causes ?? {}).length > 0;
  byId("drivers").parentNode.hidden = hasCauses;
  byId("causes").parentNode.hidden = !hasCauses;
  show(byId("drivers"), driverBars(prediction));
  show(byId("causes"), causeList(prediction.causes ?? {}));
  show(byId("uncertainty"), uncertaintyBars(prediction.uncertainty));
  const cycles = history.age.map((each) => each + cycle - age);
  const hasMargins = marginCharts(prediction, cycles, history);
  byId("health").parentNode.hidden = hasMargins;
  if (!hasMargins) healthChart(prediction, cycles, history);
  deviationCharts(prediction, cycles, history);
  lifeChart(prediction, cycles, history);
  endChart(prediction);
}
