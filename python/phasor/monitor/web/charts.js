// SPDX-License-Identifier: GPL-3.0-or-later
// The trends, the waveforms and the spectrum. A name never reaches Plotly, which would read markup
// in it: the captions are the page's own elements.

const COLOURS = ["#D55E00", "#009E73", "#0072B2", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const [INK, GREY, GRID] = ["#1c2127", "#535c66", "#e6e9ec"];
const MARGIN = { l: 56, r: 8, t: 4, b: 4 };
const AXIS_PX = 18;
const BANDS = [[TRANSIENT, "--transient"], [INVALID, "--invalid"], [MISSING, "--missing"]];
const TICK_STEPS_S = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 10800, 21600, 86400, 259200];
// The least height of an axis, so that rounding noise looks as small as it is.
const LEAST_SPANS = { Hz: 0.02, "Hz/s": 0.12, "°": 1, "%": 0.1 };
const LEAST_SHARE = 0.004; // of the value, for any other unit
const SHOWN_CYCLES = 3;
const FIRST_DATE_S = 365 * 86400; // an earlier time counts from the start of a record with no date

const byId = (id) => document.getElementById(id);

function create(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

function groupedByUnit(items, unitOf = (item) => item.unit) {
  const groups = new Map();
  for (const item of items) groups.set(unitOf(item), [...(groups.get(unitOf(item)) ?? []), item]);
  return [...groups];
}

function swatch({ colour, dashed }) {
  return create("i", { style: `color: ${colour}; border-top-style: ${dashed ? "dotted" : "solid"}` });
}

function timeText(time, decimals, withDate = false) {
  if (time < FIRST_DATE_S) return `${time.toFixed(decimals)} s`;
  const text = new Date(Math.round(1000 * time)).toISOString().replace("T", " ");
  return text.slice(withDate ? 0 : 11, decimals ? 20 + decimals : 19) + (withDate ? ` ${status?.zone ?? ""}` : "");
}

/** Draws each chart into a figure of the box. The figures stay while their captions do. */
function drawCharts(box, charts) {
  const captions = JSON.stringify(charts.map(({ title, keys }) => [title, keys.map((key) => key.name)]));
  if (box.dataset.captions !== captions) {
    box.dataset.captions = captions;
    for (const figure of box.children) Plotly.purge(figure.lastChild);
    const keyOf = (key) => create("span", {}, swatch(key), key.name);
    const figureOf = ({ title, keys }) =>
      create("figure", {}, create("figcaption", {}, title, ...keys.map(keyOf)), create("div", { ariaHidden: "true" }));
    box.replaceChildren(...charts.map(figureOf));
  }
  const axis = { gridcolor: GRID, zeroline: false };
  charts.forEach(({ traces, height, xaxis, yaxis }, at) => {
    const below = xaxis.showticklabels === false ? 0 : AXIS_PX;
    const layout = {
      width: box.clientWidth,
      height: height + below,
      margin: { ...MARGIN, b: MARGIN.b + below },
      font: { family: "system-ui, sans-serif", size: 11, color: GREY },
      showlegend: false,
      bargap: 0.25,
      xaxis: { ...axis, tickangle: 0, ...xaxis },
      yaxis: { ...axis, exponentformat: "SI", nticks: 5, ...yaxis },
    };
    Plotly.react(box.children[at].lastChild, traces, layout, { staticPlot: true });
  });
}

function lineTrace(x, y, { colour, dashed }) {
  return { x, y, mode: "lines", line: { color: colour, width: 1.4, dash: dashed ? "2px,2px" : "solid" } };
}

/**
 * The lowest and the highest value of each bin, so that no peak is lost. The bins stand still in
 * time, or the curve would shimmer as it scrolls. An angle's line breaks where it wraps.
 */
function trendTrace(store, [first, stop], view, binS, line) {
  const [x, y] = [[], []];
  const put = (row) => {
    const value = line.at(store, row);
    if (line.wraps && Math.abs(value - y.at(-1)) > 180) x.push(x.at(-1)), y.push(null);
    x.push(store.time[row] - view.end), y.push(Number.isFinite(value) ? value : null);
  };
  for (let row = first; row < stop; ) {
    const binEnd = (Math.floor(store.time[row] / binS) + 1) * binS;
    let [low, high, least, most] = [row, row, Infinity, -Infinity];
    do {
      const value = line.at(store, row);
      if (value < least) [low, least] = [row, value];
      if (value > most) [high, most] = [row, value];
    } while (++row < stop && store.time[row] < binEnd && !(store.flags[row - 1] & MISSING));
    put(Math.min(low, high));
    if (low !== high) put(Math.max(low, high));
    if (store.flags[row - 1] & MISSING) put(row - 1);
  }
  const trace = lineTrace(x, y, line);
  // A slower station's values have no neighbour to draw a line to.
  const alone = y.filter((value, at) => value !== null && y[at - 1] === null && y[at + 1] === null);
  return stop - first < 40 || alone.length > 2 ? { ...trace, mode: "lines+markers", marker: { size: 4 } } : trace;
}

/** The spans of the rows that have the flag. Each is wide enough to be seen. */
function spansOf(store, [first, stop], view, binS, flag) {
  const spans = [];
  const half = Math.max(store.period, 2 * binS) / 2;
  for (let row = first; row < stop; row++) {
    if (!(store.flags[row] & flag)) continue;
    const last = flag === MISSING ? store.time[row + 1] - store.period : store.time[row];
    const [from, to] = [store.time[row] - half - view.end, last + half - view.end];
    if (from <= spans.at(-1)?.[1] + binS) spans.at(-1)[1] = to;
    else spans.push([from, to]);
  }
  return spans;
}

function bandTrace(spans, [low, high], colour) {
  const x = spans.flatMap(([from, to]) => [from, from, to, to]);
  const y = spans.flatMap(() => [low, high, high, low]);
  const fillcolor = getComputedStyle(document.body).getPropertyValue(colour).trim();
  return { x, y, mode: "none", fill: "toself", fillcolor };
}

function rangeOf(traces, unit) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of traces.flatMap((trace) => trace.y))
    if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return [0, 1];
  const middle = (low + high) / 2;
  const half = Math.max(1.16 * (high - low), LEAST_SPANS[unit] ?? LEAST_SHARE * Math.abs(middle)) / 2 || 1;
  return [middle - half, middle + half];
}

function timeAxis(view, widthPx) {
  const step = TICK_STEPS_S.find((each) => (each / view.span) * widthPx > (each < 1 ? 85 : 66)) ?? TICK_STEPS_S.at(-1);
  const ticks = [];
  for (let at = Math.ceil((view.end - view.span) / step); at * step <= view.end; at++) ticks.push(at * step);
  const decimals = Math.max(0, Math.ceil(-Math.log10(step)));
  // A label at the very end would be cut off.
  const words = (time) => (step < 86400 ? timeText(time, decimals) : timeText(time, 0, true).split(" ")[0]);
  const label = (time) => (((view.end - time) / view.span) * widthPx < 24 ? "" : words(time));
  return { range: [-view.span, 0], tickvals: ticks.map((time) => time - view.end), ticktext: ticks.map(label) };
}

/** `panels` have a title, a unit, and lines that give their value `at` a row. */
function drawTrends(store, view, panels) {
  const widthPx = byId("charts").clientWidth - MARGIN.l - MARGIN.r;
  const binS = (1.5 * view.span) / widthPx;
  const rows = [Math.max(store.countUpTo(view.end - view.span) - 1, 0), store.countUpTo(view.end + store.period)];
  const bands = BANDS.map(([flag, colour]) => [spansOf(store, rows, view, binS, flag), colour]);
  const xaxis = timeAxis(view, widthPx);
  const height = Math.min(Math.max((innerHeight - 290) / panels.length - 24, 84), widthPx < 500 ? 120 : 190);
  const mustScroll = widthPx < 500 || panels.length * (height + 24) > innerHeight - 280;
  const charts = panels.map(({ title, unit, lines }, at) => {
    const traces = lines.map((line) => trendTrace(store, rows, view, binS, line));
    const range = rangeOf(traces, unit);
    const ticks = unit === "°" && range[1] - range[0] > 200 ? { dtick: 90, tick0: 0 } : {};
    const shaded = bands.filter(([spans]) => spans.length).map(([spans, colour]) => bandTrace(spans, range, colour));
    return {
      title,
      keys: lines.filter((line) => line.name),
      traces: [...shaded, ...traces],
      height,
      xaxis: { ...xaxis, showticklabels: mustScroll || at === panels.length - 1 },
      yaxis: { range, ...ticks },
    };
  });
  drawCharts(byId("charts"), charts);
}

/** Where the fundamental of the first cycle rises through zero, in points. An oscilloscope's trigger. */
function triggerOf(samples, perCycle) {
  let [cosine, sine] = [0, 0];
  for (let at = 0; at < Math.round(perCycle); at++) {
    cosine += samples[at] * Math.cos((2 * Math.PI * at) / perCycle);
    sine += samples[at] * Math.sin((2 * Math.PI * at) / perCycle);
  }
  return ((Math.atan2(sine, cosine) / (2 * Math.PI) + 0.75) % 1) * perCycle || 0;
}

function drawWaveforms({ layout, waveform }, channels) {
  const { rate } = layout.waveforms;
  const shown = channels.filter((channel) => channel.shown);
  const lead = shown.find((channel) => channel.unit.endsWith("V")) ?? shown[0];
  const trigger = lead ? triggerOf(waveform[lead.place], rate / layout.nominalFreq) : 0;
  const x = Array.from(waveform[0], (_, at) => (1000 * (at - trigger)) / rate);
  const charts = groupedByUnit(shown).map(([unit, keys], at, all) => ({
    title: unit,
    keys: keys.map((key) => ({ ...key, dashed: false })),
    traces: keys.map((key) => lineTrace(x, Array.from(waveform[key.place]), { colour: key.colour })),
    height: all.length > 1 ? 90 : 140,
    xaxis: { range: [0, (1000 * SHOWN_CYCLES) / layout.nominalFreq], ticksuffix: " ms", nticks: 5, showticklabels: at === all.length - 1 },
    yaxis: {},
  }));
  drawCharts(byId("waveforms"), charts);
}

/** The harmonics from the second on, in percent of each channel's fundamental. */
function drawSpectra(harmonics, channels) {
  const orders = Array.from(harmonics[0], (_, order) => order).slice(2);
  const lowOrders = byId("spectra").clientWidth < 500 ? 8 : 14; // below which each odd one has a label
  const barsOf = ({ place, colour }) => {
    const y = orders.map((order) => (100 * harmonics[place][order]) / harmonics[place][1]);
    return { type: "bar", x: orders, y: y.map((each) => (Number.isFinite(each) ? each : null)), marker: { color: colour } };
  };
  const charts = groupedByUnit(channels.filter((channel) => channel.shown)).map(([, group]) => {
    const traces = group.map(barsOf);
    const highest = Math.max(LEAST_SPANS["%"], ...traces.flatMap((trace) => trace.y));
    return {
      title: "% of the fundamental, by order",
      keys: group.map((key) => ({ ...key, dashed: false })),
      traces,
      height: 110,
      xaxis: { range: [1.4, orders.at(-1) + 0.6], tickvals: orders.filter((order) => order % 2 && (order < lowOrders || order % 6 === 1)) },
      yaxis: { range: [0, 1.08 * highest] },
    };
  });
  drawCharts(byId("spectra"), charts);
}
