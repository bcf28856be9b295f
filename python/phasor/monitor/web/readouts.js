// SPDX-License-Identifier: GPL-3.0-or-later
// The numbers of one frame, the phasor diagram, the state of the input, and the recorder's events.

const RING_PX = 100;
const ROUND_NUMBERS = [1, 1.2, 1.6, 2, 2.4, 3, 4, 5, 6, 8, 10];
const SHORTEST_ARROW = 0.02; // of the outer ring; a shorter one is all head
const CLOCKS = { pps: "1PPS", system: "system clock", device: "device's clock", record: "record's time" };
const MOST_EVENTS = 50; // as in events.py
const rings = new Map();

/** Leaves an unchanged text alone, so that a screen reader does not repeat it. */
function show(id, text, className) {
  const target = typeof id === "string" ? byId(id) : id;
  if (target.textContent !== text) target.textContent = text;
  if (className !== undefined) target.className = className;
}

function fixed(value, decimals, unit, signed = false) {
  if (!Number.isFinite(value)) return "–";
  const rounded = Number(value.toFixed(decimals));
  const sign = rounded < 0 ? "−" : signed && rounded > 0 ? "+" : "";
  return `${sign}${Math.abs(rounded).toFixed(decimals)}${unit && unit !== "°" ? " " : ""}${unit}`;
}

/** With five significant digits. */
function quantity(value, unit) {
  const digits = value ? Math.floor(Math.log10(Math.abs(value))) : 0;
  return fixed(value, unit === "°" ? 2 : Math.min(Math.max(4 - digits, unit === "Hz" ? 4 : 0), 6), unit);
}

function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

function svg(name, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.textContent = text;
  return made;
}

function pointAt(radius, degrees) {
  return { x: radius * Math.cos(degrees / DEGREES), y: -radius * Math.sin(degrees / DEGREES) };
}

function drawDiagramGrid() {
  const parts = [0.25, 0.5, 0.75, 1].map((r) => svg("circle", { r: r * RING_PX, fill: "none", stroke: GRID }));
  for (let degrees = -150; degrees <= 180; degrees += 30) {
    const { x, y } = pointAt(RING_PX, degrees);
    parts.push(svg("line", { x2: x, y2: y, stroke: GRID }));
    if (degrees % 90 === 0) parts.push(svg("text", { ...pointAt(RING_PX + 14, degrees), fill: GREY }, fixed(degrees, 0, "°")));
  }
  byId("diagram").replaceChildren(...parts, svg("g", { id: "arrows" }));
}

/** Channels of one unit share a scale, which stays while the arrows fit. */
function ringFor(unit, longest) {
  const ring = rings.get(unit) ?? 0;
  if (longest > 0 && !(ring / 2 < longest && longest <= ring)) {
    const decade = 10 ** Math.floor(Math.log10(longest));
    rings.set(unit, decade * (ROUND_NUMBERS.find((step) => step * decade >= longest) ?? 10));
  }
  return rings.get(unit);
}

/** Each of `phasors` is a channel with its `size` and `degrees`. */
function drawDiagram(phasors) {
  const [arrows, scales, labels] = [[], [], []];
  for (const [unit, group] of groupedByUnit(phasors.filter((each) => Number.isFinite(each.degrees)))) {
    const ring = ringFor(unit, Math.max(...group.map((each) => each.size)));
    scales.push(`${Number(ring.toPrecision(3))} ${unit}`.trim());
    for (const { name, colour, dashed, size, degrees } of group.filter((each) => each.size > SHORTEST_ARROW * ring)) {
      const length = (RING_PX * size) / ring;
      const arrow = svg("g", { transform: `rotate(${-degrees})`, class: "arrow" });
      const dashes = { "stroke-dasharray": dashed ? "3 2" : "none" };
      arrow.append(svg("line", { x2: Math.max(length - 7, 0), stroke: colour, "stroke-width": 2, ...dashes }));
      arrow.append(svg("path", { d: `M${length} 0l-9 3.5v-7z`, fill: colour }));
      // Arrows often coincide, as phase A and the positive sequence do. Their names must not.
      const place = pointAt(Math.hypot(length + 4, 11), degrees + DEGREES * Math.atan2(11, length + 4));
      const half = 3 * Math.min(name.length, 14);
      place.x = Math.min(Math.max(place.x, half - 128), 128 - half);
      // Away from the horizontal, where the arrow itself lies, unless the edge is near.
      const shift = place.y > 0 === Math.abs(place.y) < RING_PX / 2 ? 10 : -10;
      while (labels.some((each) => Math.abs(each.x - place.x) < each.half + half && Math.abs(each.y - place.y) < 10))
        place.y += shift;
      labels.push({ ...place, half });
      const style = "font-size: 10px; font-weight: 600; paint-order: stroke; stroke: #fff; stroke-width: 3px";
      arrows.unshift(arrow);
      arrows.push(svg("text", { ...place, fill: colour, style }, name.length > 14 ? `…${name.slice(-13)}` : name));
    }
  }
  byId("arrows").replaceChildren(...arrows);
  show("rings", scales.length ? `Outer ring: ${scales.join(", ")}` : "No phasor to draw.");
}

function showFrame(store, row, { phasors, values, frequency, rocof }) {
  const flags = store.flags[row];
  show("time", timeText(store.time[row], store.period < 1 ? 3 : 0, true));
  const mark = flags & MISSING ? "missing" : flags & INVALID ? "invalid" : flags & TRANSIENT ? store.layout.markName : "";
  show("quality", mark, `badge ${mark === store.layout.markName ? "doubt" : "bad"}`);
  byId("quality").hidden = !mark;
  document.body.classList.toggle("invalid-frame", Boolean(flags & INVALID));
  show("lock", flags & LOCKED ? "Locked" : "Not locked", flags & LOCKED ? "good" : "doubt");
  if (frequency) {
    const [hertz, nominal] = [frequency.at(store, row), store.layout.nominalFreq];
    show("frequency", fixed(hertz, 4, "Hz"));
    show("deviation", `${fixed(1000 * (hertz - nominal), 1, "mHz", true)} from ${nominal}\u00a0Hz`);
  }
  if (rocof) show("rocof", fixed(rocof.at(store, row), 3, "Hz/s", true));
  const now = phasors.map((each) => ({ ...each, size: each.magnitude(store, row), degrees: each.angle(store, row) }));
  for (const { cells, size, unit, degrees } of now) {
    show(cells[0], Number.isFinite(size) || flags & INVALID ? quantity(size, unit) : "no data");
    show(cells[1], quantity(degrees > 180 ? degrees - 360 : degrees, "°"));
  }
  for (const { cells, unit, at } of values) {
    const value = at(store, row);
    const words = unit === "°" && Number.isNaN(value) ? "invalid" : quantity(value, unit);
    for (const cell of cells) show(cell, Number.isInteger(value) && !unit ? `${value}` : words);
  }
  drawDiagram(now.filter((each) => each.shown));
}

function showInput({ input, clock, invalidFrames, droppedFrames }) {
  show("clock", [CLOCKS[clock] ?? clock, input?.lock].filter(Boolean).join(", "));
  const counts = [];
  if (input) {
    counts.push(counted(input.gaps, "gap") + (input.gaps ? ` (${Number(input.lost_s.toPrecision(3))} s)` : ""));
    counts.push(`${counted(input.clipped, "sample")} clipped`);
    if (input.invalid) counts.push(`${counted(input.invalid, "sample")} of bad quality`);
  }
  if (droppedFrames) counts.push(`${counted(droppedFrames, "frame")} lost`);
  if (invalidFrames || !input) counts.push(counted(invalidFrames, "invalid frame"));
  const trouble = input?.gaps || droppedFrames ? "Data lost" : input?.clipped ? "Clipped" : input?.invalid ? "Bad quality" : "";
  show("input", trouble || "No loss", trouble ? "bad" : "good");
  byId("input").hidden = !input && droppedFrames === null;
  show("counts", counts.map((count) => count.replaceAll(" ", "\u00a0")).join(", "));
}

function showEvents(events) {
  byId("events-part").hidden = !events;
  byId("events-tile").hidden = !events;
  const list = byId("events");
  if (!events || list.dataset.shown === JSON.stringify(events)) return;
  list.dataset.shown = JSON.stringify(events);
  byId("no-events").hidden = events.length > 0;
  show("event-count", events.length ? `${events.length}${events.length < MOST_EVENTS ? "" : "+"} recorded` : "None");
  show("last-event", events.length ? timeText(events[0].time, 0, true).slice(0, 16) : "");
  // An item that stays keeps its element, and so the keyboard's focus.
  for (const item of [...list.children]) if (!events.some(({ name }) => name === item.dataset.name)) item.remove();
  events.forEach(({ name, time, cause }, at) => {
    if (list.children[at]?.dataset.name === name) return;
    const link = (suffix, text, more) => create("a", { href: `events/${encodeURIComponent(name)}.${suffix}`, ...more }, text);
    const details = create("small", {}, create("time", {}, timeText(time, 3, true)), link("cfg", "CFG"), link("dat", "DAT"));
    const item = create("li", {}, link("html", cause, { target: "_blank", title: "Open its report" }), details);
    item.dataset.name = name;
    list.insertBefore(item, list.children[at] ?? null);
  });
}
