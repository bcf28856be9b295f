// SPDX-License-Identifier: GPL-3.0-or-later
// What is read at the cursor: the tables, the phasor diagram and the R-X plane.

const ORDERS = [0, 2, 3, 5];
const SIDE_PX = 215;

function figure(value) {
  if (!Number.isFinite(value)) return "–";
  if (Math.abs(value) < 1e4) return String(Number(value.toPrecision(5)));
  return value.toFixed(0).replace(/\B(?=(\d{3})+$)/g, " ");
}

// A share beyond 10,000 % is that of a channel with no fundamental.
const tenths = (value) => (Math.abs(value) < 1e4 ? (value + 0).toFixed(1).replace(/^-0\.0$/, "0.0") : "–");

function tableOf(id, header, rows) {
  const table = element("table", "", { id });
  const line = (name, cells) => {
    const row = element("tr");
    row.append(...cells.map((text, at) => element(name, text, { className: at ? "number" : "" })));
    return row;
  };
  table.createTHead().append(line("th", header));
  table.createTBody().append(...rows.map((cells) => line("td", cells)));
  return table;
}

/** Turns every angle so that the first voltage, or else the first current, has none. */
function referenceOf({ sets, ends, method, relative }, t) {
  const set = sets.filter((each) => each.end === ends[0]).at(-1);
  const first = relative && set ? set.end.phasor(method, set.rows[0], t) : UNKNOWN;
  return size(first) > 0 ? scaled(conj(first), 1 / size(first)) : [1, 0];
}

function tablesAt(state, t) {
  const { method, pair, line } = state;
  const reference = referenceOf(state, t);
  const polar = (value, unit) => [
    `${figure(size(value))} ${unit}`,
    tenths(degrees(times(value, reference))),
  ];
  const far = (end) => (end === state.ends[0] ? "" : "far ");
  // The table's corner says which side of the CTs and VTs it shows, and a row that differs says so.
  const sides = [...state.sets, ...state.added.map(([end, row]) => ({ end, rows: [row] }))].map(({ end, rows }) => end.side(rows));
  const corner = sides.includes("primary") ? "primary" : (sides[0] ?? "");
  const sideOf = (end, rows) => (end.side(rows) === corner ? "" : ` (${end.side(rows)})`);
  const channelRow = (end, row) => {
    const { name, unit } = end.channels[row];
    const shares = end.harmonics(row, t);
    const distortion = shares.length > 2 ? Math.hypot(...shares.slice(2)) : NaN;
    return [
      far(end) + name + sideOf(end, [row]) + lackOf(end, [row], method),
      ...polar(end.phasor(method, row, t), unit),
      ...[...ORDERS.map((order) => shares[order]), distortion].map(tenths),
    ];
  };
  const rows = state.sets.flatMap((set) => {
    const { unit, factor } = set.end.channels[set.rows[0]];
    const sequences = set.mixing ? sequencesOf(set, method, t) : [];
    return [
      ...set.rows.map((row) => channelRow(set.end, row)),
      ...sequences.map((value, at) => [
        `${far(set.end)}${set.kind}, ${["zero", "positive", "negative"][at]}${sideOf(set.end, set.rows)}`,
        ...polar(scaled(value, 1 / factor), unit),
      ]),
    ];
  });
  rows.push(...state.added.map(([end, row]) => channelRow(end, row)));
  const tables = [tableOf("phasors", [corner, "RMS", "deg", "DC %", "2nd", "3rd", "5th", "THD"], rows)];
  if (pair) {
    const side = pair[0].end.side(pair.flatMap((set) => set.rows));
    const powers = powersOf(...pair, method, t);
    const names = ["A", "B", "C", "total"];
    const inKilo = powers.map((each, at) => [names[at], ...scaled(each, 1e-3).map(figure)]);
    const ohms = impedancesOf(...pair, line?.k0 ?? [0, 0], method, t);
    const loop = (at) => LOOPS[at] + (line || at > 2 ? "" : ", no k0");
    tables.push(
      tableOf("powers", [side, "P, kW", "Q, kvar"], inKilo),
      tableOf("loops", [side, "R, Ω", "X, Ω"], ohms.map((each, at) => [loop(at), ...each.map(figure)])),
    );
  }
  return tables;
}

/** Currents are solid and voltages dashed, each kind scaled to its largest. */
function drawDiagram(target, state, t) {
  const reference = referenceOf(state, t);
  const groups = state.sets.filter((set) => set.end === state.ends[0]);
  const alone = state.added.map(([end, row]) => ({ end, rows: [row], kind: end.channels[row].kind }));
  const traces = (groups.length ? groups : alone).flatMap((set) => {
    const { method } = state;
    const all = set.mixing ? phasesOf(set, method, t) : set.rows.map((row) => set.end.phasor(method, row, t));
    const isVoltage = set.kind === "voltage";
    const largest = Math.max(...all.map(size)) / (isVoltage ? 1 : 0.75);
    return all.map((value, at) => ({
      type: "scatterpolar",
      mode: "lines+markers+text",
      r: [0, size(value) / largest],
      theta: [0, degrees(times(value, reference))],
      text: ["", set.mixing ? (isVoltage ? "V" : "I") + "ABC"[at] : ""],
      textposition: "top center",
      marker: { size: [0, 6], opacity: 1 },
      line: { color: COLOURS[at], width: 2, dash: isVoltage ? "dot" : "solid" },
    }));
  });
  const polar = { radialaxis: { range: [0, 1.2], visible: false }, angularaxis: { dtick: 90 } };
  Plotly.react(target, traces, { ...sideLayout({ l: 32, r: 22, t: 20, b: 20 }), polar }, { staticPlot: true });
}

function sideLayout(margin) {
  return { width: SIDE_PX, height: SIDE_PX, margin, showlegend: false, font: { size: 10 } };
}

/** The loops' trajectories during the time in view, with the line and a mho relay's usual zones. */
function drawPlane(target, state, t) {
  const { line, pair, method, view, ends } = state;
  const at = (time) => impedancesOf(...pair, line.k0, method, time);
  const [first, stop] = samplesInView(ends[0], view);
  const step = Math.ceil((stop - first) / 300);
  const trajectories = Array.from(ends[0].time.subarray(first, stop).filter((_, k) => k % step === 0), at);
  const path = (points, more) => ({ x: points.map((z) => z[0]), y: points.map((z) => z[1]), ...more });
  const grey = { mode: "lines", line: { color: "#9aa3ad", width: 1 } };
  const circle = (reach) =>
    Array.from({ length: 49 }, (_, k) => times(scaled(line.z, reach / 2), add([1, 0], turn(k / 48))));
  const traces = [
    ...line.reach.map((reach) => path(circle(reach), grey)),
    path([[0, 0], line.z], { mode: "lines", line: { color: "#1c2127", width: 2 } }),
    ...at(t).flatMap((now, loop) => [
      path(trajectories.map((all) => all[loop]), { mode: "markers", marker: { color: COLOURS[loop], size: 2 } }),
      path([now], {
        ...{ mode: "markers+text", text: [LOOPS[loop]], textposition: "middle right" },
        marker: { color: COLOURS[loop], size: 7 },
      }),
    ]),
  ];
  const axis = (text, low) => ({ title: { text, standoff: 2 }, range: [low, low + 2.6].map((k) => k * size(line.z)) });
  const layout = { ...sideLayout({ l: 36, r: 4, t: 8, b: 32 }), xaxis: axis("R, Ω", -1), yaxis: axis("X, Ω", -0.4) };
  Plotly.react(target, traces, layout, { staticPlot: true });
}
