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
/** The class that colours a risk. It is never green, which would read as safe however high the risk. */
export const tone = (alert) => (alert === "none" ? "" : alert);

export function notes({ mode, sensors = {}, flags }, stale) {
  const chip = (text, kind = "") => html("span", { class: `chip ${kind}` }, text);
  return [
    stale && chip("stale", "fault"),
    mode && chip(mode, "mode"),
    ...Object.entries(sensors).map(([name, fault]) => chip(`${name} ${fault}`, "fault")),
    ...flags.map((flag) => chip(flag.replaceAll("_", " "))),
  ].filter(Boolean);
}

export function meter(share, kind = "") {
  const width = `${100 * Math.min(Math.max(share || 0, 0), 1)}%`;
  return svg("svg", { class: `meter ${kind}`, "aria-hidden": true },
    svg("rect", { class: "track", width: "100%", height: "100%", rx: 3 }),
    svg("rect", { width, height: "100%", rx: 3 }));
}
