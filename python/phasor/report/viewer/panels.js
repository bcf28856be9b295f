// SPDX-License-Identifier: GPL-3.0-or-later
// What each chart of the stack shows. A line with a `label` is named above its chart, beside what
// its `read` function gives at the cursor.

const COLOURS = ["#D55E00", "#009E73", "#0072B2", "#CC79A7", "#E69F00", "#56B4E9"];
const PANEL_PX = 104;
const TRACK_PX = 22; // a digital channel's name, and its bar below that
const BAR_PX = 6;
const BINS = 900; // about the width of a chart, in pixels
const MOST_MARKED_SAMPLES = 160; // up to this many in view, each sample gets a dot
const MOST_TRACKS = 24;

/** The lowest and the highest value of each bin, so that no peak is lost. A missing value stays a gap. */
function thinned(x, y) {
  const width = Math.ceil(x.length / BINS);
  if (width < 3) return { x: Array.from(x), y: Array.from(y) };
  const kept = [];
  for (let first = 0; first < x.length; first += width) {
    let [low, high, missing] = [first, first, first];
    for (let at = first; at < Math.min(first + width, x.length); at++) {
      if (y[at] < y[low] || Number.isNaN(y[low])) low = at;
      if (y[at] > y[high] || Number.isNaN(y[high])) high = at;
      if (Number.isNaN(y[at])) missing = at;
    }
    kept.push(...[...new Set([low, high, missing])].sort((a, b) => a - b));
  }
  return { x: kept.map((at) => x[at]), y: kept.map((at) => y[at]) };
}

function samplesInView(end, [from, to]) {
  return [Math.max(countBelow(end.time, from) - 1, 0), countBelow(end.time, to) + 1];
}

/** Every `step`th sample in view of the slow segments or of the others, with NaN after each segment. */
function indicesInView(end, view, slow, step = 1) {
  const [first, stop] = samplesInView(end, view);
  const indices = [];
  for (const segment of end.segments.filter((each) => each.slow === slow)) {
    const [from, to] = [Math.max(first, segment.first), Math.min(stop, segment.stop)];
    for (let at = from; at < to; at += step) indices.push(at);
    if (from < to) indices.push(NaN);
  }
  return indices.slice(0, -1);
}

/** A line where the samples hold a waveform, and dots where they are too few for one. */
function waveform(end, row, view, colour) {
  const [stored, gain] = [end.values(end.channels[row].samples), end.gain(row)];
  const [fast, slow] = [false, true].map((isSlow) => {
    const indices = indicesInView(end, view, isSlow);
    return thinned(indices.map((at) => end.time[at]), indices.map((at) => stored[at] * gain));
  });
  const mode = fast.x.length <= MOST_MARKED_SAMPLES ? "lines+markers" : "lines";
  const line = { ...fast, mode, colour, label: end.channels[row].name, read: (t) => end.sampleText(row, t) };
  return slow.x.length ? [line, { ...slow, mode: "markers", colour }] : [line];
}

/** Curves of `valuesAt(t)`: at each sample in view, or at least twice a cycle. */
function curves(end, view, labels, valuesAt, colours = COLOURS) {
  const [first, stop] = samplesInView(end, view);
  const halfCycle = end.stream.rate / end.stream.nominal / 2;
  const step = Math.ceil(Math.min((stop - first) / BINS, halfCycle));
  const x = indicesInView(end, view, false, step).map((at) => end.time[at]);
  const rows = x.map(valuesAt);
  return labels.map((label, at) => ({ ...thinned(x, rows.map((row) => row[at])), label, colour: colours[at] }));
}

/** A phase keeps its colour where another is not measured. A second breaker's get the other three. */
function coloursOf({ rows, marks }) {
  return rows.map((_, at) => COLOURS[(marks[at] ? "ABC".indexOf(marks[at][0]) + at - (at % 3) : at) % COLOURS.length]);
}

function lackOf(end, rows, method) {
  const hasAll = rows.every((row) => end.hasPhasors(method, row));
  return hasAll ? "" : ` (this page holds no ${method} phasors here; gr_phasor estimate gives them)`;
}

function panelsOf(state) {
  const { view, method, ends, shown } = state;
  const panels = [];
  const panel = (title, lines) => panels.push({ title, lines, px: PANEL_PX });
  const farOf = (end) => (end === ends[0] ? "" : "far end, ");
  const nameOf = (set) => farOf(set.end) + set.kind;
  const unitOf = ({ end, rows }) => `${end.channels[rows[0]].unit} ${end.side(rows)}`;
  const rmsOf = (set) => `${unitOf(set)}, RMS${lackOf(set.end, set.rows, method)}`;
  const measured = state.sets.filter((set) => set.end.stream);

  for (const set of shown.waveforms ? state.sets : []) {
    const colours = coloursOf(set);
    panel(`${nameOf(set)}, ${unitOf(set)}`, set.rows.flatMap((row, at) => waveform(set.end, row, view, colours[at])));
  }
  for (const [end, row] of state.added) {
    const sizes = (t) => [size(end.phasor(method, row, t))];
    const rms = end.stream ? curves(end, view, [`RMS${lackOf(end, [row], method)}`], sizes, [COLOURS[1]]) : [];
    panel(farOf(end) + unitOf({ end, rows: [row] }), [...waveform(end, row, view, COLOURS[0]), ...rms]);
  }
  for (const set of shown.magnitudes ? measured : []) {
    const { end, rows } = set;
    const sizes = (t) => rows.map((row) => size(end.phasor(method, row, t)));
    const names = rows.map((row) => end.channels[row].name);
    panel(`${nameOf(set)}, ${rmsOf(set)}`, curves(end, view, names, sizes, coloursOf(set)));
  }
  for (const set of shown.sequences ? measured.filter((each) => each.mixing) : []) {
    const factor = set.end.channels[set.rows[0]].factor;
    const sizes = (t) => sequencesOf(set, method, t).map((each) => size(each) / factor);
    panel(`${nameOf(set)} sequences, ${rmsOf(set)}`, curves(set.end, view, ["zero", "positive", "negative"], sizes));
  }
  if (shown.frequency && ends[0].stream) panels.push(frequencyPanel(state));
  if (shown.power && state.pair) {
    const total = (t) => powersOf(...state.pair, method, t)[3];
    const lack = lackOf(ends[0], state.pair.flatMap((set) => set.rows), method);
    panel(`power, W and var${lack}`, curves(ends[0], view, ["P", "Q"], total));
  }
  for (const end of ends) {
    const few = end.digital.length <= 8;
    const tracks = shown.digital ? end.digital.filter((each) => few || each.changes.length) : [];
    const some = tracks.length > MOST_TRACKS ? `${MOST_TRACKS} of ${tracks.length} changing ` : "";
    if (tracks.length) panels.push(digitalPanel(end, tracks.slice(0, MOST_TRACKS), farOf(end) + some));
    const chosen = state.tracks.filter((each) => each.end === end);
    if (chosen.length) panels.push(digitalPanel(end, chosen, `${farOf(end)}chosen `));
  }
  return panels;
}

function frequencyPanel({ ends: [end], sets, added, view }) {
  const set = sets.filter((each) => each.end === end && each.mixing).at(-1);
  const row = (sets[0]?.rows ?? [added[0]?.[1] ?? 0])[0];
  const phasorAt = (t) =>
    set ? sequencesOf(set, "recursive_dft", t)[1] : end.phasor("recursive_dft", row, t);
  const { nominal } = end.stream;
  const lines = curves(end, view, ["blank during a step"], (t) => [frequencyOf(phasorAt, nominal, t)]);
  const known = [nominal - 0.1, nominal + 0.1, ...lines[0].y.filter(Number.isFinite)];
  const range = [Math.min(...known), Math.max(...known)];
  return { title: "frequency, Hz", lines, px: 0.6 * PANEL_PX, axis: { range, nticks: 3 } };
}

/** A bar stops at a gap, where the state is not known. */
function digitalPanel(end, tracks, prefix) {
  const recorded = [];
  for (const { first, stop, follows } of end.segments)
    recorded.push([follows ? recorded.pop()[0] : end.time[first], end.time[stop - 1]]);
  const lines = tracks.map(({ first, changes }, place) => {
    const edges = [-Infinity, ...changes, Infinity];
    const ons = edges.slice(1).map((t, at) => [edges[at], t]).filter((_, at) => at % 2 !== +first);
    const bars = ons
      .flatMap(([on, off]) => recorded.map(([from, to]) => [Math.max(on, from), Math.min(off, to), null]))
      .filter(([from, to]) => from < to);
    const height = -place - 1 + (BAR_PX / 2 + 1) / TRACK_PX;
    return { x: bars.flat(), y: bars.flatMap(() => [height, height, null]), line: { width: BAR_PX, color: "#3f83c5" } };
  });
  const axis = { range: [-tracks.length, 0], showticklabels: false, dtick: 1, gridcolor: "#d5d9de" };
  return { title: `${prefix}digital, with a bar while on`, lines, tracks, axis, px: TRACK_PX * tracks.length };
}
