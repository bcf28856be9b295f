// SPDX-License-Identifier: GPL-3.0-or-later
// The stack of charts on one time axis. A record's text never reaches Plotly, which would read
// markup in it: the labels are the page's own elements, laid over the charts.

const MARGIN = { l: 58, r: 8, t: 20, b: 40 };
const LABEL_PX = 20;
const PRINT_WIDTH_PX = 690; // what both A4 and Letter hold within a browser's margins
const PRINT_HEIGHT_PX = 850;
const PLOTLY = { displayModeBar: false, doubleClick: false, showTips: false };

function element(name, text = "", properties = {}) {
  return Object.assign(document.createElement(name), { textContent: text }, properties);
}

const heightOf = (panels) => panels.reduce((sum, each) => sum + LABEL_PX + each.px, 0);

/** On paper each sheet gets a stack of its own, with its time axis and the cursors. */
function drawSheets(sheets, state) {
  const groups = [];
  for (const panel of panelsOf(state)) {
    if (panel.tracks) panel.px = Math.min(panel.px, PRINT_HEIGHT_PX - LABEL_PX);
    else panel.px *= 0.85;
    if (groups.length && heightOf([...groups.at(-1), panel]) <= PRINT_HEIGHT_PX) groups.at(-1).push(panel);
    else groups.push([panel]);
  }
  for (const panels of groups) {
    const [charts, labels] = [element("div"), element("div", "", { className: "labels" })];
    sheets.appendChild(element("div")).append(charts, labels);
    drawStack(charts, labels, panels, state, PRINT_WIDTH_PX, state.cursors.filter(Number.isFinite));
    readSamples(labels, state.cursors[0]);
  }
}

function readSamples(labels, t) {
  for (const each of labels.querySelectorAll("output")) each.textContent = each.read(t);
}

function drawStack(charts, labels, panels, state, width, cursors = []) {
  const upright = (t, line) => ({ type: "line", yref: "paper", x0: t, x1: t, y0: 0, y1: 1, line });
  const height = heightOf(panels) || 1;
  const grid = { gridcolor: "#eceef1", zeroline: false };
  const layout = {
    height: height + MARGIN.t + MARGIN.b,
    width,
    margin: { ...MARGIN, autoexpand: false },
    font: { size: 11 },
    showlegend: false,
    hovermode: false,
    dragmode: state.dragmode,
    xaxis: { ...grid, range: [...state.view], anchor: "free", position: 0, title: { text: "seconds" } },
    xaxis2: { matches: "x", overlaying: "x", anchor: "free", position: 1, side: "top", showgrid: false, zeroline: false },
    shapes: [
      ...state.marks.map((t) => upright(t, { width: 1, dash: "dot", color: "#535c66" })),
      ...cursors.map((t) => upright(t, { width: 1, color: "#1c2127" })),
    ],
  };
  // Plotly draws the axis on top only if a trace uses it.
  const traces = [{ x: [], y: [], xaxis: "x2" }];
  labels.replaceChildren();
  let top = 0;
  const label = (px, ...parts) => {
    const row = labels.appendChild(element("div"));
    row.style.top = `${MARGIN.t + px}px`;
    row.append(...parts);
    return row;
  };
  panels.forEach(({ title, lines, px, axis, tracks = [] }, at) => {
    const names = lines.filter((line) => "label" in line).map(({ label, colour, read }) => {
      const name = element("span", label, { style: `color: ${colour}` });
      if (read) name.append(" ", element("output", "", { read }));
      return name;
    });
    label(top + 3, element("b", title), ...names);
    top += LABEL_PX;
    tracks.forEach((track, n) => (label(top + (n * px) / tracks.length, track.name).className = "track"));
    const domain = [Math.max(1 - (top + px) / height, 0), 1 - top / height];
    const id = at ? at + 1 : "";
    layout[`yaxis${id}`] = { ...grid, domain, fixedrange: true, nticks: 5, exponentformat: "SI", ...axis };
    for (const { x, y, colour, mode = "lines", line = { width: 1.3, color: colour } } of lines)
      traces.push({ x, y, mode, line, yaxis: `y${id}`, marker: { size: 4, color: colour } });
    top += px;
  });
  return Plotly.react(charts, traces, layout, PLOTLY);
}
