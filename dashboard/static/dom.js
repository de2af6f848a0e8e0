// Building the page. Data only ever becomes text nodes and attribute values, never markup.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

export const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replace only the children that differ, so that an update spoils no selection, focus or click. */
export function show(parent, ...children) {
  const nodes = html("div", {}, ...children).childNodes;
  const wanted = [...nodes];
  wanted.forEach((node, k) => {
    const old = parent.childNodes[k];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (old.nodeType === Node.ELEMENT_NODE && old.cloneNode().isEqualNode(node.cloneNode())) {
      show(old, ...node.childNodes);
    } else old.replaceWith(node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

export const whole = (number) => Math.round(number).toLocaleString("en");
export const percent = (share) => `${Math.round(100 * share)}%`;
export const chance = (risk) => (risk < 0.005 ? "<1%" : risk >= 0.995 ? ">99%" : percent(risk));

export function ago(seconds) {
  for (const [unit, size] of [["d", 86400], ["h", 3600], ["min", 60]]) {
    if (seconds >= size) return `${whole(Math.floor(seconds / size))} ${unit} ago`;
  }
  return "just now";
}

export const ALERTS = { critical: "Critical", warning: "Warning", watch: "Watch", none: "No alert" };
export const badge = (alert = "none") => html("span", { class: `badge ${alert}` }, ALERTS[alert]);
/** The class that colours a life. It is never green, which would read as safe however short the life. */
export const tone = (alert) => (alert === "none" ? "" : alert);

/** What an alert means for this engine. Its level may look further ahead than any risk that is shown. */
export const odds = ({ alert = "none", rul }) =>
  alert !== "none" && html("small", { class: "odds" }, `25% risk within ${whole(rul.p25)} cycles`);
/** Until then, the sensors' shares are shares of noise. */
export const showsWear = ({ health, alert = "none" }) => health < 0.6 || alert !== "none";
export const signed = (value) => `${value < 0 ? "−" : "+"}${Math.abs(value).toLocaleString("en", { maximumSignificantDigits: 3 })}`;
export const remark = (text) => html("p", { class: "remark" }, text);

export function engineLink(engine, query = []) {
  const link = new URLSearchParams(query);
  link.set("engine", engine);
  return html("a", { href: `./?${link}`, class: "id", title: engine }, engine);
}

export const tile = (label, value, note, kind = "") =>
  html("div", { class: `card tile ${kind}` }, html("span", {}, label), html("strong", {}, value),
    typeof note === "string" ? html("small", {}, note) : note);

export function fill(control, value) {
  if (control.value !== value) control.value = value;
}

export function notes({ mode, sensors = {}, flags, age, revision, maintenance = [] }, stale, modes) {
  // A pattern of wear says something only where the fleet has another.
  const patterns = modes.filter((name) => /^pattern \d+$/.test(name));
  const isTelling = patterns.length > 1 || modes.some((name) => name !== "undetermined" && !patterns.includes(name));
  const chip = (text, kind = "") => html("span", { class: `chip ${kind}` }, text);
  return [
    stale && chip("stale", "fault"),
    revision && !age && chip("overhauled, and not flown since", "mode"),
    revision && maintenance.length && chip(`after ${maintenance.join(", ")}`, "mode"),
    mode && isTelling && chip(mode, "mode"),
    ...Object.entries(sensors).map(([name, fault]) => chip(`${name} ${fault}`, "fault")),
    ...flags.filter((flag) => !flag.startsWith("cv_"))
      .map((flag) => chip(flag === "uncertainty_high" ? "readings scatter" : flag.replaceAll("_", " "))),
  ].filter(Boolean);
}

export function meter(share, kind = "") {
  const width = `${100 * Math.min(Math.max(share || 0, 0), 1)}%`;
  return svg("svg", { class: `meter ${kind}`, "aria-hidden": true },
    svg("rect", { class: "track", width: "100%", height: "100%", rx: 3 }),
    svg("rect", { width, height: "100%", rx: 3 }));
}
