// The plan: which engines come off, when and why, and the spares that takes.

import { PAGE, change, chosen, offsetOf, turnPage } from "./address.js";
import { byId, chance, engineLink, fill, html, show, tile, whole } from "./dom.js";
import { Plot } from "./plot.js";

const OPTIONS = ["months", "turnaround", "spares", "utilisation", "cost_ratio", "slots"];

export const url = (query) => `api/plan?${chosen(query, OPTIONS)}&offset=${offsetOf(query)}&limit=${PAGE}`;

byId("options").onchange = ({ target }) => change({ [target.name]: target.value });
byId("plan-previous").onclick = () => turnPage(-1);
byId("plan-next").onclick = () => turnPage(1);

const written = (date, parts) => new Date(date).toLocaleDateString("en-GB", { ...parts, year: "numeric", timeZone: "UTC" });
const day = (date) => written(date, { day: "numeric", month: "short" });
const month = (date) => written(date, { month: "short" });

function monthChart(box, months, name, label, stock = null) {
  const most = Math.max(1, stock, ...months.map((each) => each[name].p95));
  const plot = new Plot(box, [-0.5, months.length - 0.5], [0, 1.12 * most], "",
    (tick) => (Number.isInteger(tick) ? whole(tick) : ""), (k) => month(months[k].month));
  const steps = (part) => months.flatMap((each, k) => [[k - 0.5, each[name][part]], [k + 0.5, each[name][part]]]);
  plot.path("band", [...steps("p95"), ...steps("p05").reverse()]);
  plot.path("line", months.map((each, k) => [k, each[name].mean]));
  if (stock !== null) {
    plot.path("line limit end", [[-0.5, stock], [months.length - 0.5, stock]]);
    plot.label("strong", -0.4, stock, `stock ${whole(stock)}`);
  }
  months.forEach((each, k) => {
    const { mean, p05, p95 } = each[name];
    const shortage = stock === null ? "" : `, ${chance(each.shortage)} chance of a shortage`;
    plot.dot("hint", k, mean, 6, `${month(each.month)}: ${mean.toFixed(1)} (${p05} to ${p95})${shortage}`);
  });
  plot.draw(label);
}

function figures({ months, spares }, matched) {
  const within = (count) => {
    const { cumulative, month: name } = months[count - 1];
    return tile(`Off by the end of ${month(name)}`, whole(cumulative.mean), `of ${whole(matched)}; 90%: ${whole(cumulative.p05)} to ${whole(cumulative.p95)}`);
  };
  const peak = months.reduce((most, each) => (each.in_shop.p95 > most.in_shop.p95 ? each : most));
  const short = spares !== null && months.find((each) => each.in_shop.p95 > spares);
  return [
    ...[6, 12].filter((count) => count < months.length).map(within),
    within(months.length),
    tile("Spares needed", whole(peak.in_shop.p95), `at the peak, in ${month(peak.month)}`, short ? "warning" : ""),
    spares !== null && tile("Spares in stock", whole(spares), short ? `may run short from ${month(short.month)}` : "enough throughout"),
  ];
}

function advice({ engine, pull_at, pull_on }, { as_of, schedule, unscheduled }) {
  if (unscheduled?.includes(engine)) return html("span", { class: "chip fault" }, "no slot in time");
  const slot = schedule?.find((each) => each.engine === engine);
  const [cycle, date] = slot ? [slot.pull_at, slot.pull_on] : [pull_at, pull_on];
  const when = !date ? "Pull" : date === as_of ? "Pull now" : `${slot ? "Slot on" : "Pull on"} ${day(date)}`;
  return [when, html("small", { class: "odds" }, `at cycle ${whole(cycle)}`)];
}

function row(each, plan, query) {
  const { removal, cycles_per_day: use } = each;
  const range = removal && removal.p05 !== removal.p95 && html("small", { class: "odds" }, `${month(removal.p05)} to ${month(removal.p95)}`);
  return html("tr", {},
    html("td", {}, engineLink(each.engine, query)),
    html("td", {}, removal ? [html("b", {}, day(removal.p50)), range] : use === null ? "Use unknown" : "Not flying"),
    html("td", {}, advice(each, plan)),
    html("td", {}, each.cause === "cycle_limit" ? "life-limited part" : each.cause),
    html("td", { class: "quiet" }, [each.aircraft, each.position].filter(Boolean).join(" #")),
    html("td", { class: "number" }, use === null ? "–" : String(+use.toPrecision(3))),
    html("td", { class: "number" }, whole(each.cycle)),
    html("td", { class: "notes" }, each.flags.map((flag) => html("span", { class: "chip" }, flag.replaceAll("_", " ")))));
}

export function draw({ plan, matched, error }, query) {
  document.title = "Plan · onwing";
  for (const input of byId("options").querySelectorAll("input")) {
    if (input !== document.activeElement) fill(input, query.get(input.name) ?? "");
    if (plan && !query.get(input.name)) input.placeholder = input.name === "months" ? plan.months.length : (plan[input.name] ?? "any");
  }
  const hasPlan = Boolean(plan && matched);
  const messages = hasPlan ? plan.notes : [plan ? "No predictions have been read yet." : `There is no plan: ${error}.`];
  show(byId("plan-notes"), messages.map((text) => html("p", { class: "notice" }, text)));
  byId("plan-detail").hidden = !hasPlan;
  show(byId("as-of"), hasPlan ? `Plan as of ${day(plan.as_of)}` : "Plan");
  if (!hasPlan) return;
  const offset = offsetOf(query);
  if (offset && !plan.engines.length) return change({});
  show(byId("plan-figures"), figures(plan, matched));
  monthChart(byId("removals"), plan.months, "removals", "Removals by month, with their 90% interval");
  monthChart(byId("in-shop"), plan.months, "in_shop", "Engines in the shop by month, against the spares in stock", plan.spares);
  show(byId("plan-rows"), plan.engines.map((each) => row(each, plan, query)));
  show(byId("plan-range"), `${whole(offset + 1)}–${whole(offset + plan.engines.length)} of ${whole(matched)}`);
  byId("plan-export").href = `api/plan.csv?${chosen(query, OPTIONS)}`;
  byId("plan-previous").disabled = !offset;
  byId("plan-next").disabled = offset + PAGE >= matched;
}
