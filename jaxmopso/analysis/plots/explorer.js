"use strict";
// Names and options are the user's, so they only ever reach the page as text.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const size = data.columns[0].values.length;
const rows = Array.from({ length: size }, (_, row) => row);
const infeasible = new Set(data.infeasible);

const MOST_FILTERS = 60, MOST_GREY_LINES = 1000, AXIS_WIDTH = 104, MILLISECONDS_PER_SLICE = 12;
const ACCENT = "#d55e00", GREY = "#dcdcdc", FONT = "12px system-ui, sans-serif", LINE = 14;
const RAMP = Array.from({ length: 32 }, (_, i) => `hsl(${265 - 6 * i} 70% ${30 + i / 2.2}%)`);
const DISTINCT = ["#1f6fb4", "#e08a00", "#1d9a5b", "#b0409a", "#7a5230", "#2ab0c5", "#555555"];

// ---- Columns, and the selection that their filters leave

const ORDER = ["objective", "source", "violation", "variable"];
const columns = ORDER.flatMap((role) => data.columns.filter((c) => c.role === role && !c.hidden));
const objectives = columns.filter((column) => column.role === "objective");
for (const column of columns) {
  const known = column.values.filter((value) => value !== null);
  column.least = known.reduce((a, b) => Math.min(a, b), known[0] ?? 0);
  column.most = known.reduce((a, b) => Math.max(a, b), known[0] ?? 0);
  column.whole = known.every((value) => Number.isInteger(value) && Math.abs(value) < 1e7);
  column.asAxis = column.role === "objective" || (objectives.length < 4 && columns.length <= 12);
  clearFilter(column);
  place(column);
}
let selection = rows, chosen = data.first;

function clearFilter(column) {
  Object.assign(column, { from: -Infinity, to: Infinity, excluded: new Set() });
}

function isFiltered(column) {
  return column.from > -Infinity || column.to < Infinity || column.excluded.size > 0;
}

function passes(column, row) {
  const value = column.values[row];
  return value !== null && value >= column.from && value <= column.to && !column.excluded.has(value);
}

/** Where a value lies along its axis, from 0 to 1. */
function share(column, value) {
  if (column.labels) return (value + 0.5) / column.labels.length;
  if (column.least === column.most) return 0.5 + Math.sign(value - column.least);
  const scale = column.log ? (v) => Math.log(Math.max(v, 0)) : (v) => v;
  return (scale(value) - scale(column.least)) / (scale(column.most) - scale(column.least));
}

function valueAt(column, part) {
  const { least, most } = column;
  return column.log ? least * (most / least) ** part : least + part * (most - least);
}

function place(column) {
  column.shares = Float32Array.from(column.values, (v) => (v === null ? NaN : share(column, v)));
}

/** Keep what lies between two places on a column's axis. */
function filterBetween(column, a, b) {
  const low = Math.min(a, b), high = Math.max(a, b);
  clearFilter(column);
  if (column.labels) {
    column.labels.forEach((_, option) => {
      const part = share(column, option);
      if (part < low || part > high) column.excluded.add(option);
    });
  } else if (column.least < column.most) {
    const rounded = (part) => Number(valueAt(column, part).toPrecision(digits(column)));
    if (low > 0) column.from = rounded(low);
    if (high < 1) column.to = rounded(high);
  }
}

function refilter() {
  const active = columns.filter(isFiltered);
  selection = rows.filter((row) => active.every((column) => passes(column, row)));
  if (!selection.includes(chosen)) {
    const from = chosen ?? data.first;
    const gap = (row) => Math.hypot(...objectives.map((c) => c.shares[row] - c.shares[from]));
    chosen = nearest(gap, Infinity);
  }
  const count = (n) => n.toLocaleString("en");
  const filtered = active.length ? `, filtered by ${active.map((c) => c.name).join(", ")}` : "";
  byId("count").textContent = `${count(selection.length)} of ${count(size)} designs`;
  byId("count").title = byId("count").textContent + filtered;
  byId("download").disabled = selection.length === 0;
  byId("reset").disabled = active.length === 0;
  columns.forEach((column) => column.showFilter?.());
  redraw();
}

function nearest(gap, within) {
  let best = null;
  for (const row of selection) {
    const own = gap(row);
    if (own < within) [best, within] = [row, own];
  }
  return best;
}

// ---- Text

/** Enough digits to tell a thousandth of the column's range. */
function digits(column) {
  const magnitude = Math.max(Math.abs(column.least), Math.abs(column.most));
  const ratio = magnitude / (column.most - column.least) || 1;
  return ratio < Infinity ? Math.min(Math.max(Math.ceil(Math.log10(ratio)) + 3, 4), 17) : 4;
}

function shown(column, value, precision = digits(column)) {
  if (value === null) return "unknown";
  if (column.labels) return column.labels[value];
  if (column.whole && Number.isInteger(value)) return String(value);
  return brief(Number(value.toPrecision(Math.min(precision, 17))));
}

function brief(value) {
  const plain = value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e6);
  return plain ? String(value) : value.toExponential().replace("+", "");
}

function heading(column) {
  return column.goal ? `${column.name} (${column.goal})` : column.name;
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** At most `most` lines no wider than `width`. */
function wrapped(pen, text, width, most) {
  const lines = [];
  let rest = Array.from(text.slice(0, 400));
  while (rest.length && lines.length < most) {
    let end = rest.length;
    while (end > 1 && pen.measureText(rest.slice(0, end).join("")).width > width) end--;
    const last = lines.length === most - 1;
    if (end < rest.length && !last) {
      end = rest.findLastIndex((c, i) => i <= end - (c !== " ") && " _-".includes(c)) + 1 || end;
    }
    const cut = last && end < rest.length;
    lines.push(rest.slice(0, end - cut).join("").trim() + (cut ? "…" : ""));
    rest = rest.slice(end);
  }
  return lines;
}

function ticks(column, most) {
  if (column.labels) {
    const step = Math.ceil(column.labels.length / (2 * most));
    return column.labels.map((_, option) => option).filter((option) => option % step === 0);
  }
  const { least, most: greatest } = column;
  if (least === greatest) return [least];
  if (column.log) return [0, 1, 2, 3].map((i) => valueAt(column, i / 3));
  const unit = 10 ** Math.floor(Math.log10((greatest - least) / most));
  let step = unit * [1, 2, 5, 10, 20].find((k) => (greatest - least) / (k * unit) <= most);
  if (column.whole) step = Math.max(step, 1);
  const first = Math.ceil(least / step);
  const found = Array.from({ length: most + 1 }, (_, i) => (first + i) * step);
  return found.filter((value) => value <= greatest);
}

// ---- What the two plots share

const picked = (id) => columns[byId(id).value];

function colourOf(row) {
  const column = picked("colour");
  if (!column) return DISTINCT[0];
  if (column.values[row] === null) return "#999999";
  if (column.labels) return DISTINCT[column.values[row] % DISTINCT.length];
  return RAMP[Math.round(column.shares[row] * (RAMP.length - 1))];
}

function showLegend() {
  const column = picked("colour"), parts = [];
  const swatch = (background, className = "") => {
    const made = element("i", { className });
    made.style.background = background;
    return made;
  };
  if (column?.labels) {
    parts.push(`${column.name}:`);
    column.labels.forEach((text, i) => parts.push(swatch(DISTINCT[i % DISTINCT.length]), text));
  } else if (column) {
    const ramp = swatch(`linear-gradient(to right, ${RAMP})`, "ramp");
    parts.push(`${column.name}: ${shown(column, column.least)}`, ramp, shown(column, column.most));
  }
  if (infeasible.size) parts.push(" Crosses and dashed lines are infeasible.");
  byId("legend").replaceChildren(...parts);
}

/** Two canvases: the points, and above them the axes and the chosen design. */
class Plot {
  constructor(id) {
    this.box = byId(id);
    [this.below, this.above] = [0, 1].map(() => {
      return this.box.appendChild(element("canvas", {})).getContext("2d");
    });
    const at = (event) => {
      const { left, top } = this.box.getBoundingClientRect();
      return { x: event.clientX - left, y: event.clientY - top };
    };
    this.box.onpointerdown = (event) => {
      if (event.button) return;
      this.box.setPointerCapture(event.pointerId);
      this.drag = { start: at(event) };
    };
    this.box.onpointermove = (event) => {
      if (!this.drag) return;
      const { start, end } = this.drag, now = at(event);
      if (end || Math.hypot(now.x - start.x, now.y - start.y) > 4) this.drag.end = now;
      this.drawAbove();
    };
    this.box.onpointerup = this.box.onpointercancel = (event) => {
      const { start, end } = this.drag ?? {};
      this.drag = null;
      if (!start || event.type === "pointercancel") return this.drawAbove();
      if (!end) return choose(nearest((row) => this.gap(row, start), 25) ?? chosen);
      this.filter(start, end);
      refilter();
    };
    this.box.ondblclick = (event) => this.undo?.(at(event));
  }

  cleared(pen) {
    const ratio = window.devicePixelRatio || 1;
    [this.width, this.height] = [this.box.clientWidth, this.box.clientHeight];
    Object.assign(pen.canvas, { width: this.width * ratio, height: this.height * ratio });
    pen.scale(ratio, ratio);
    return Object.assign(pen, { font: FONT, textAlign: "center", textBaseline: "middle" });
  }

  y(part) {
    return this.bottom - part * (this.bottom - this.top);
  }

  partAtY(y) {
    return (this.bottom - y) / (this.bottom - this.top);
  }

  /** Many points are drawn a slice at a time, so that the page goes on answering. */
  draw() {
    const pen = this.cleared(this.below), own = selection, kept = new Set(own);
    this.arrange(pen);
    this.drawAbove();
    const others = this.backdrop(rows.filter((row) => !kept.has(row)));
    // A stride that is prime to the count mixes the colours, and gives an early overview.
    const stride = own.length % 7919 ? 7919 : 1;
    let done = 0;
    const slice = () => {
      const began = performance.now();
      while (done < others.length + own.length) {
        const grey = done < others.length;
        const row = grey ? others[done] : own[((done - others.length) * stride) % own.length];
        pen.globalAlpha = grey ? 0.6 : this.opacity();
        pen.fillStyle = pen.strokeStyle = grey ? GREY : colourOf(row);
        this.mark(pen, row);
        if (++done % 500 === 0 && (this.slow || performance.now() - began > MILLISECONDS_PER_SLICE)) {
          return (this.frame = requestAnimationFrame(slice));
        }
      }
      this.box.setAttribute("aria-busy", false);
    };
    cancelAnimationFrame(this.frame);
    this.box.setAttribute("aria-busy", true);
    slice();
  }

  drawAbove() {
    const pen = this.cleared(this.above);
    pen.fillStyle = pen.strokeStyle = "#333333";
    this.drawAxes(pen);
    if (chosen !== null) this.highlight(pen);
    if (this.drag?.end) {
      pen.fillStyle = `${ACCENT}33`;
      pen.fillRect(...this.dragged(this.drag.start, this.drag.end));
    }
  }
}

class Scatter extends Plot {
  arrange(pen) {
    [this.across, this.up] = [picked("across"), picked("up")];
    this.upName = wrapped(pen, heading(this.up), this.height - 60, 3);
    this.acrossName = wrapped(pen, heading(this.across), this.width - 160, 2);
    const widths = ticks(this.up, 6).map((value) => pen.measureText(shown(this.up, value)).width);
    this.left = LINE * this.upName.length + Math.min(Math.max(0, ...widths), 130) + 30;
    [this.right, this.top] = [this.width - 36, 14];
    this.bottom = this.height - 42 - LINE * this.acrossName.length;
  }

  x(part) {
    return this.left + part * (this.right - this.left);
  }

  spot(row) {
    return [this.x(this.across.shares[row]), this.y(this.up.shares[row])];
  }

  backdrop(others) {
    return others;
  }

  opacity() {
    return selection.length > 2000 ? 0.6 : 0.9;
  }

  mark(pen, row) {
    const [x, y] = this.spot(row), radius = size > 2000 ? 1.6 : size > 200 ? 2.6 : 4;
    pen.beginPath();
    if (!infeasible.has(row)) {
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      return pen.fill();
    }
    for (const side of [radius + 1, -radius - 1]) {
      pen.moveTo(x - side, y - radius - 1);
      pen.lineTo(x + side, y + radius + 1);
    }
    pen.stroke();
  }

  drawAxes(pen) {
    const left = this.left - 10, bottom = this.bottom + 10;
    pen.strokeRect(left, this.top - 10, this.right - left + 10, bottom - this.top + 10);
    const room = this.right - this.left, each = 9 * digits(this.across) + 50;
    const across = ticks(this.across, Math.max(Math.floor(room / each), 2));
    for (const value of across) {
      const x = this.x(share(this.across, value));
      const [text] = wrapped(pen, shown(this.across, value), room / across.length - 4, 1);
      pen.fillRect(x, bottom, 1, 4);
      pen.fillText(text ?? "", x, bottom + 13);
    }
    this.acrossName.forEach((text, i) => pen.fillText(text, this.x(0.5), bottom + 32 + LINE * i));
    pen.save();
    pen.rotate(-Math.PI / 2);
    this.upName.forEach((text, i) => pen.fillText(text, -this.y(0.5), 8 + LINE * i));
    pen.restore();
    pen.textAlign = "right";
    for (const value of ticks(this.up, 6)) {
      const y = this.y(share(this.up, value));
      pen.fillRect(left - 4, y, 4, 1);
      pen.fillText(wrapped(pen, shown(this.up, value), 130, 1)[0] ?? "", left - 7, y);
    }
  }

  highlight(pen) {
    pen.beginPath();
    pen.arc(...this.spot(chosen), 7, 0, 2 * Math.PI);
    outlined(pen);
  }

  gap(row, { x, y }) {
    const [ownX, ownY] = this.spot(row);
    return Math.hypot(ownX - x, ownY - y);
  }

  dragged(start, end) {
    return [start.x, start.y, end.x - start.x, end.y - start.y];
  }

  filter(start, end) {
    const partAtX = (x) => (x - this.left) / (this.right - this.left);
    filterBetween(this.up, this.partAtY(start.y), this.partAtY(end.y));
    filterBetween(this.across, partAtX(start.x), partAtX(end.x));
  }
}

class Parallel extends Plot {
  // The browser paints lines after the script has returned, so their cost cannot be timed.
  slow = true;

  draw() {
    this.axes = columns.filter((column) => column.asAxis);
    this.box.style.minWidth = `${this.axes.length * AXIS_WIDTH}px`;
    super.draw();
  }

  arrange(pen) {
    this.step = this.width / Math.max(this.axes.length, 1);
    this.names = this.axes.map((column) => [
      ...wrapped(pen, column.name, this.step - 12, 4),
      ...(column.goal ? [`(${column.goal})`] : []),
    ]);
    this.top = LINE * Math.max(1, ...this.names.map((lines) => lines.length)) + 24;
    this.bottom = this.height - 22;
  }

  x(index) {
    return (index + 0.5) * this.step;
  }

  axisAt(x) {
    return Math.min(Math.max(Math.floor(x / this.step), 0), this.axes.length - 1);
  }

  backdrop(others) {
    const stride = Math.ceil(others.length / MOST_GREY_LINES);
    return others.filter((_, index) => index % stride === 0);
  }

  opacity() {
    return Math.min(Math.max(6 / Math.sqrt(selection.length), 0.06), 0.9);
  }

  trace(pen, row) {
    pen.beginPath();
    // A canvas passes over the NaN of an unknown value. A lone axis gets short level lines.
    for (const side of this.axes.length === 1 ? [-20, 20] : [0]) {
      this.axes.forEach((column, i) => pen.lineTo(this.x(i) + side, this.y(column.shares[row])));
    }
  }

  mark(pen, row) {
    if (infeasible.size) pen.setLineDash(infeasible.has(row) ? [5, 4] : []);
    this.trace(pen, row);
    pen.stroke();
  }

  drawAxes(pen) {
    this.axes.forEach((column, index) => {
      const x = this.x(index), lines = this.names[index];
      pen.fillRect(x - 0.5, this.top, 1, this.bottom - this.top);
      lines.forEach((text, i) => pen.fillText(text, x, this.top - 14 - LINE * (lines.length - i)));
      const label = (value, y) => {
        const [text = ""] = wrapped(pen, shown(column, value), this.step - 12, 1);
        const width = pen.measureText(text).width + 4;
        pen.fillStyle = "#ffffffdd";
        pen.fillRect(x - width / 2, y - 7, width, 14);
        pen.fillStyle = "#333333";
        pen.fillText(text, x, y);
      };
      if (column.labels) {
        ticks(column, 6).forEach((option) => label(option, this.y(share(column, option)) - 9));
      } else {
        label(column.most, this.top - 10);
        label(column.least, this.bottom + 11);
      }
      if (isFiltered(column) && !column.labels) {
        const [low, high] = [column.from, column.to].map((value) => {
          return this.y(Math.min(Math.max(share(column, value), 0), 1));
        });
        pen.fillStyle = `${ACCENT}66`;
        pen.fillRect(x - 7, high, 14, Math.max(low - high, 0));
        pen.fillStyle = "#333333";
      }
    });
  }

  highlight(pen) {
    this.trace(pen, chosen);
    outlined(pen);
  }

  gap(row, { x, y }) {
    const along = Math.min(Math.max(x / this.step - 0.5, 0), this.axes.length - 1);
    const [a, b] = [Math.floor(along), Math.ceil(along)].map((i) => this.axes[i]?.shares[row]);
    return Math.abs(this.y(a + (b - a) * (along % 1)) - y);
  }

  dragged(start, end) {
    return [this.x(this.axisAt(start.x)) - 7, start.y, 14, end.y - start.y];
  }

  filter(start, end) {
    const column = this.axes[this.axisAt(start.x)];
    if (column) filterBetween(column, this.partAtY(start.y), this.partAtY(end.y));
  }

  undo({ x }) {
    if (this.axes.length) clearFilter(this.axes[this.axisAt(x)]);
    refilter();
  }
}

function outlined(pen) {
  for (const [strokeStyle, lineWidth] of [["#ffffff", 6], ["#000000", 2.5]]) {
    Object.assign(pen, { strokeStyle, lineWidth, lineJoin: "round" }).stroke();
  }
}

const plots = [new Scatter("scatter"), new Parallel("parallel")];

function redraw() {
  showLegend();
  plots.forEach((plot) => plot.draw());
  showDesign();
}

// ---- The chosen design

function choose(row) {
  chosen = row;
  plots.forEach((plot) => plot.drawAbove());
  showDesign();
}

function showDesign() {
  const state = infeasible.has(chosen) ? ", infeasible" : "";
  byId("chosen").textContent =
    chosen === null ? "No design passes the filters" : `Design at row ${chosen}${state}`;
  const table = document.createDocumentFragment();
  for (const column of chosen === null ? [] : columns) {
    const value = column.values[chosen], text = shown(column, value, digits(column) + 2);
    const exact = column.labels || value === null ? {} : { title: value, className: "number" };
    const cell = element("td", exact, text);
    table.append(element("tr", { className: column.role }, element("th", {}, column.name), cell));
  }
  byId("design").replaceChildren(table);
}

/** Choose the next selected design along the scatter's level axis. */
function step(direction) {
  const { values } = picked("across");
  const ordered = [...selection].sort((a, b) => values[a] - values[b] || a - b);
  choose(ordered[ordered.indexOf(chosen) + direction] ?? chosen);
}

// ---- Controls

function checkbox(text, checked, change) {
  const input = element("input", { type: "checkbox", checked });
  input.onchange = () => change(input.checked);
  return element("label", {}, input, " ", text);
}

function filterOf(column) {
  const box = element("fieldset", {}, element("legend", {}, heading(column))), shows = [];
  column.labels?.forEach((text, option) => {
    const label = checkbox(text, true, (checked) => {
      column.excluded[checked ? "delete" : "add"](option);
      refilter();
    });
    shows.push(() => (label.control.checked = !column.excluded.has(option)));
    box.append(label);
  });
  const limits = [["from", column.least, -Infinity], ["to", column.most, Infinity]];
  for (const [side, end, open] of column.labels ? [] : limits) {
    const placeholder = shown(column, end);
    const input = element("input", { type: "number", step: "any", name: side, placeholder });
    const typed = () => (Number.isNaN(input.valueAsNumber) ? open : input.valueAsNumber);
    input.oninput = () => {
      column[side] = typed();
      refilter();
    };
    shows.push(() => {
      if (typed() !== column[side]) input.value = column[side] === open ? "" : brief(column[side]);
    });
    box.append(element("label", {}, side, " ", input));
  }
  const looks = element("div", { className: "hint" });
  looks.append(checkbox("as a parallel axis", column.asAxis, (checked) => {
    column.asAxis = checked;
    redraw();
  }));
  if (!column.labels && column.least > 0) {
    looks.append(checkbox("logarithmic", Boolean(column.log), (checked) => {
      column.log = checked;
      place(column);
      redraw();
    }));
  }
  box.append(looks);
  column.showFilter = () => {
    box.classList.toggle("active", isFiltered(column));
    shows.forEach((show) => show());
  };
  column.showFilter();
  return box;
}

function listFilters() {
  const sought = byId("search").value.toLowerCase();
  const found = columns.filter((column) => column.name.toLowerCase().includes(sought));
  const listed = found.filter((column, index) => index < MOST_FILTERS || isFiltered(column));
  const more = found.length - listed.length;
  byId("filters").replaceChildren(...listed.map((column) => (column.box ??= filterOf(column))));
  byId("more").textContent = more ? `${more} more can be found by name.` : "";
}

function download() {
  const cell = (column, value) => (value === null ? "" : column.cells?.[value] ?? value);
  const lines = selection.map((row) => {
    return `${data.columns.map((column) => cell(column, column.values[row])).join(",")}\r\n`;
  });
  const href = URL.createObjectURL(new Blob([data.header, ...lines], { type: "text/csv" }));
  element("a", { href, download: "selection.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

const source = columns.findIndex((column) => column.role === "source");
const defaults = {
  across: 0,
  up: Math.min(1, columns.length - 1),
  colour: source >= 0 ? source : objectives.length > 2 ? 2 : 0,
};
for (const [id, first] of Object.entries(defaults)) {
  if (id === "colour") byId(id).append(element("option", { value: -1 }, "none"));
  columns.forEach((column, value) => byId(id).append(element("option", { value }, column.name)));
  Object.assign(byId(id), { value: first, onchange: redraw });
}
byId("reset").onclick = () => {
  columns.forEach(clearFilter);
  refilter();
};
byId("download").onclick = download;
byId("previous").onclick = () => step(-1);
byId("next").onclick = () => step(1);
byId("search").oninput = listFilters;
window.onresize = redraw;
listFilters();
refilter();
