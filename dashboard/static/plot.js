// Axes and marks, drawn at the size of their box so that text is never stretched.

import { show, svg, whole } from "./dom.js";

function ticks([low, high], count) {
  const rough = (high - low) / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, k) => (first + k) * step + 0);
}

const textWidth = (text) => 6.5 * text.length;

export const spaced = (from, to, count = 80) =>
  Array.from({ length: count + 1 }, (_, k) => from + ((to - from) * k) / count);

export class Plot {
  /** Without `yLabel` there is no vertical axis. `xLabel` names the whole numbers along the other. */
  constructor(box, xRange, yRange, xTitle, yLabel, xLabel = whole) {
    const [width, height] = [box.clientWidth, box.clientHeight];
    const yTicks = yLabel ? ticks(yRange, Math.min(height / 32, 6)).filter(yLabel) : [];
    const widest = Math.max(...yTicks.map((tick) => textWidth(yLabel(tick))));
    const [left, right, top, bottom] = [yLabel ? Math.max(38, widest + 8) : 12, width - 12, 12, height - 38];
    const scale = ([low, high], from, to) => (value) =>
      +(from + ((to - from) * (value - low)) / (high - low || 1)).toFixed(1);
    Object.assign(this, { box, width, height, marks: [], x: scale(xRange, left, right), y: scale(yRange, bottom, top) });
    for (const tick of yTicks) {
      this.add("line", { class: "grid", x1: left, x2: right, y1: this.y(tick), y2: this.y(tick) });
      this.add("text", { x: left - 8, y: this.y(tick) + 4, "text-anchor": "end" }, yLabel(tick));
    }
    for (const tick of ticks(xRange, width / Math.max(55, 28 + textWidth(xLabel(Math.floor(xRange[1]))))).filter(Number.isInteger)) {
      const half = textWidth(xLabel(tick)) / 2;
      const x = Math.min(Math.max(this.x(tick), half), width - half);
      this.add("text", { x, y: bottom + 17, "text-anchor": "middle" }, xLabel(tick));
    }
    this.add("line", { class: "axis", x1: left, x2: right, y1: bottom, y2: bottom });
    this.add("text", { x: (left + right) / 2, y: height - 3, "text-anchor": "middle" }, xTitle);
  }

  add(tag, attributes, ...children) {
    this.marks.push(svg(tag, attributes, ...children));
  }

  path(kind, points) {
    this.add("path", { class: kind, d: points.map(([x, y], k) => `${k ? "L" : "M"}${this.x(x)},${this.y(y)}`).join("") });
  }

  dot(kind, x, y, r, tip) {
    this.add("circle", { class: kind, cx: this.x(x), cy: this.y(y), r }, svg("title", {}, tip));
  }

  label(kind, x, y, text, anchor = "start") {
    this.add("text", { class: kind, x: this.x(x), y: this.y(y) - 5, "text-anchor": anchor }, text);
  }

  draw(label) {
    const { width, height } = this;
    show(this.box, svg("svg", { width, height, role: "img", "aria-label": label }, this.marks));
  }
}

/** From the least to the most of some values, with a margin. */
export function span(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = 0.08 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

export const plain = (tick) => (+tick.toPrecision(7)).toLocaleString("en", { maximumSignificantDigits: 7 });
