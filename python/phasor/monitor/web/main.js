// SPDX-License-Identifier: GPL-3.0-or-later
// The connection to the run, the user's choices, and when to draw.

const [ROWS, WAVEFORM, SPECTRUM] = [1, 2, 3];
const SILENT_MS = 1500; // the server speaks five times a second
const GIVE_UP_MS = 15000; // on a connection that brings nothing
const RETRY_MS = 1000;
const TOO_MANY_VIEWERS = 1013;
const SHOWN_AT_FIRST = 8; // channels of each unit
const HIDDEN_AT_FIRST = /(_valid|flagged|_s|_rms|_min|_max|_pf|_va|zero_unbalance)$/;
const MOST_ANGLE_TILES = 4;
const TREND_STEPS = 600; // across the charts
const TITLES = new Map([
  ["thd, %", "THD, %"],
  ["unbalance, %", "Unbalance, %"],
  ["W", "Active power, W"],
  ["var", "Reactive power, var"],
  ["pf", "Power factor"],
  ["pinst", "Flicker, Pinst"],
]);
const STATES = {
  live: ["Live", "good", ""],
  waiting: ["Waiting", "doubt", "Waiting for the first frame."],
  stopped: ["Stopped", "bad", "The stream has stopped. These are its last frames."],
  ended: ["Ended", "", "The run has ended. These are its last frames."],
  lost: ["No connection", "bad", "There is no connection to the run. Trying again."],
};

const view = { span: 60, end: NaN, isChosen: false };
let [store, paused, model, status, socket] = [null, null, null, null, null];
let [heardAt, refusal, nextChartsAt, chartTimer, reference] = [performance.now(), "", 0, 0, null];
let trendsEnd = NaN;
const chosen = new Map(); // whether the user wants to see the channel of each name

/** Values share a chart if they share a unit or, for pure numbers, the last word of their names. */
function kindOfValue({ name, unit }) {
  return unit && unit !== "%" ? unit : [name.split("_").at(-1), unit].filter(Boolean).join(", ");
}

/** The layout's channels, with their colours, their rows in the tables and their values. */
function modelOf(layout) {
  const column = (number) => (from, row) => from.columns[number][row];
  const styled = (channels, kindOf) => {
    const groups = groupedByUnit(channels, kindOf);
    const solid = groups.find(([unit]) => unit.endsWith("V")) ?? groups[0];
    // A phase has one colour: the first current's is the first voltage's, but dashed.
    for (const [unit, group] of groups)
      group.forEach((each, at) => {
        const shown = chosen.get(each.name) ?? at < SHOWN_AT_FIRST;
        Object.assign(each, { shown, colour: COLOURS[at % COLOURS.length], dashed: unit !== solid[0] });
      });
    return channels;
  };
  const phasors = styled(
    layout.phasors.map((channel, at) => {
      const own = column(2 + 2 * at);
      const angle = (from, row) => (reference ? wrapped(own(from, row) - reference.own(from, row)) : own(from, row));
      return { ...channel, magnitude: column(1 + 2 * at), own, angle };
    }),
  );
  let next = 1 + 2 * phasors.length;
  const frequency = layout.hasFrequency && { unit: "Hz", colour: INK, at: column(next++) };
  const rocof = layout.hasRocof && { unit: "Hz/s", colour: INK, at: column(next++) };
  const values = layout.values.map((each) => ({ ...each, at: column(next++), wraps: each.unit === "°" }));
  for (const each of styled(values, kindOfValue)) {
    each.dashed = false;
    if (HIDDEN_AT_FIRST.test(each.name)) each.shown = chosen.get(each.name) ?? false;
  }
  const waveforms = styled((layout.waveforms?.channels ?? []).map((channel, place) => ({ ...channel, place })));
  const spectra = styled(layout.spectra.map((channel, place) => ({ ...channel, place })));
  return { phasors, frequency, rocof, values, waveforms, spectra };
}

function isOneSide(channels) {
  return channels.every(({ side }) => side === channels[0].side);
}

function tableRow(channel, numbers) {
  const box = create("input", { type: "checkbox", checked: channel.shown });
  box.onchange = () => (chosen.set(channel.name, (channel.shown = box.checked)), draw(true));
  channel.cells = Array.from({ length: numbers }, () => create("td", { className: "number reading" }));
  const side = channel.side && !isOneSide(model.phasors) ? create("small", {}, ` ${channel.side}`) : "";
  return create("tr", {}, create("td", {}, create("label", {}, box, swatch(channel), channel.name, side)), ...channel.cells);
}

/** The user's choices stay, as far as the channels do. */
function layOut(layout) {
  const isNew = JSON.stringify(layout) !== JSON.stringify(store?.layout);
  store = new Store(layout);
  if (!isNew) return;
  [model, paused] = [modelOf(layout), null];
  reference = model.phasors.find(({ name }) => name === reference?.name);
  document.title = `${layout.station} · gr-phasor`;
  show("station", layout.station);
  const rate = layout.frameRate;
  const about = [`${layout.nominalFreq} Hz`, rate >= 1 ? `${Number(rate.toPrecision(6))} frames/s` : `a frame every ${Math.round(1 / rate)} s`];
  if (layout.perfClass) about.unshift(`class ${layout.perfClass}`);
  if (layout.stride > 1) about.push(`one in ${layout.stride} shown`);
  show("mark-name", layout.markName);
  show("size-title", ["RMS", isOneSide(model.phasors) && model.phasors[0]?.side].filter(Boolean).join(", "));
  show("about", about.join(" · "));
  byId("frequency-tile").hidden = !layout.hasFrequency;
  byId("rocof-tile").hidden = !layout.hasRocof;
  for (const id of ["diagram", "rings", "channels", "phasors-title"]) byId(id).toggleAttribute("hidden", !layout.phasors.length);
  byId("waveform-part").hidden = !layout.waveforms;
  byId("spectrum-part").hidden = !layout.spectra.length;
  byId("channels").tBodies[0].replaceChildren(...model.phasors.map((each) => tableRow(each, 2)));
  byId("values").tBodies[0].replaceChildren(...model.values.map((each) => tableRow(each, 1)));
  byId("reference").replaceChildren(new Option("as measured"), ...model.phasors.map(({ name }) => new Option(`against ${name}`)));
  byId("reference").selectedIndex = model.phasors.indexOf(reference) + 1;
  for (const tile of document.querySelectorAll(".angle-tile")) tile.remove();
  const angles = model.values.filter(({ unit }) => unit === "°");
  for (const each of angles.length <= MOST_ANGLE_TILES ? angles : []) {
    each.cells.push(create("dd", { className: "reading" }));
    const title = create("dt", {}, `Angle of ${each.name.replace(/_angle_deg$/, "")}`);
    byId("frequency-tile").before(create("div", { className: "angle-tile" }, title, each.cells[1]));
  }
}

function trendPanels() {
  const { frequency, rocof } = model;
  const [phasors, values] = [model.phasors, model.values].map((all) => all.filter((each) => each.shown));
  const titles = Object.assign(Object.create(null), { "°": "Angle between stations, °", Hz: "Frequency, Hz", "Hz/s": "ROCOF, Hz/s" });
  // With several stations, each one's frequency is among the values.
  const own = [!model.values.some(({ unit }) => unit === "Hz") && frequency, rocof].filter(Boolean);
  const floats = groupedByUnit([...own, ...values], kindOfValue);
  const panels = floats.map(([unit, lines]) => ({ title: titles[unit] ?? TITLES.get(unit) ?? unit, unit: unit.endsWith("%") ? "%" : unit, lines }));
  const others = panels.filter(({ unit }) => !(unit in titles));
  const magnitudes = groupedByUnit(phasors).map(([unit, group]) => ({
    title: `Magnitude, ${unit} RMS${isOneSide(group) && group[0].side ? `, ${group[0].side}` : ""}`,
    unit,
    lines: group.map((each) => ({ ...each, dashed: false, at: each.magnitude })),
  }));
  const lines = phasors.map((each) => ({ ...each, at: each.angle, wraps: true }));
  const angles = lines.length ? [{ title: `Angle${reference ? ` against ${reference.name}` : ""}, °`, unit: "°", lines }] : [];
  return [...Object.keys(titles).flatMap((unit) => panels.filter((each) => each.unit === unit)), ...magnitudes, ...others, ...angles];
}

/** Until the user chooses: all of a run that has ended, and otherwise 10 s and later a minute. */
function fittingSpan({ newest, oldest, period }) {
  if (status?.state === "ended") return Math.max(newest - oldest, 5 * period);
  return Math.max(newest - oldest < 10 ? 10 : 60, 20 * period);
}

/** The numbers at once, and the charts as often as a quarter of the browser's time allows. */
function draw(now = false) {
  const shown = paused ?? store;
  if (!shown?.length) return;
  document.querySelector("main").hidden = false;
  if (!paused) view.end = shown.newest;
  if (!paused && !view.isChosen) {
    const span = fittingSpan(shown);
    [view.span, now] = [span, now || span !== view.span];
  }
  document.body.classList.toggle("earlier", view.end < shown.newest);
  showFrame(shown, shown.rowAt(view.end), model);
  document.body.classList.toggle("paused", Boolean(paused));
  show("pause", paused ? "Go live" : "Pause");
  for (const button of byId("spans").children) button.setAttribute("aria-pressed", Number(button.value) === view.span);
  if (now) (trendsEnd = NaN), clearTimeout(chartTimer);
  // If each message put the timer off, a busy browser would never get to draw.
  if (now || !chartTimer) chartTimer = setTimeout(drawAllCharts, now ? 0 : nextChartsAt - performance.now());
}

function drawAllCharts() {
  const [shown, start] = [paused ?? store, performance.now()];
  chartTimer = 0;
  if (!window.Plotly || !shown.length) return;
  // Over a long span, the trends move by a pixel only now and then.
  if (!(Math.abs(view.end - trendsEnd) < view.span / TREND_STEPS) || status?.state !== "live") {
    drawTrends(shown, view, trendPanels());
    trendsEnd = view.end;
  }
  for (const each of [...model.waveforms, ...model.spectra])
    each.shown = model.phasors.find(({ name }) => name === each.name)?.shown ?? true;
  if (shown.waveform) drawWaveforms(shown, model.waveforms);
  if (shown.harmonics) drawSpectra(shown.harmonics, model.spectra);
  const cost = performance.now() - start;
  nextChartsAt = start + 4 * cost;
  // While we drew, we could not listen.
  heardAt += cost;
}

function showState() {
  const silentMs = performance.now() - heardAt;
  const isLost = silentMs > SILENT_MS && status?.state !== "ended";
  const state = isLost ? "lost" : status?.state;
  if (!state || document.hidden) return;
  const [label, look, sentence] = STATES[state];
  const isPaused = paused && state === "live";
  show("state", isPaused ? "Paused" : label, `badge ${isPaused ? "doubt" : look}`);
  show("alarm", (isLost && refusal) || sentence, look === "bad" ? "" : "calm");
  byId("alarm").hidden = !sentence;
  document.body.classList.toggle("stale", look === "bad");
}

function receive({ data }) {
  [heardAt, refusal, socket.heardAt] = [performance.now(), "", performance.now()];
  if (typeof data === "string") {
    const message = JSON.parse(data);
    if (message.kind === "layout") return layOut(message);
    if (store && message.state !== status?.state) store.isChanged = true;
    status = message;
    showState();
    showInput(status);
    showEvents(status.events);
    if (!paused && store?.isChanged) (store.isChanged = false), draw();
    return;
  }
  const [kind, count] = new Uint32Array(data, 0, 2);
  if (kind === ROWS) store.append(new Float64Array(data, 8, count), new Float32Array(data, 8 + 8 * count));
  const rowsFor = (channels) => channels.map((_, at) => new Float32Array(data, 8 + 4 * count * at, count));
  if (kind === WAVEFORM) store.waveform = rowsFor(model.waveforms);
  if (kind === SPECTRUM) store.harmonics = rowsFor(model.spectra);
  store.isChanged = true;
}

function connect() {
  const url = Object.assign(new URL("frames", location.href), { protocol: location.protocol.replace("http", "ws") });
  socket = Object.assign(new WebSocket(url), { binaryType: "arraybuffer", onmessage: receive, heardAt: performance.now() });
  socket.onclose = ({ code, reason }) => {
    refusal = code === TOO_MANY_VIEWERS ? `${reason} Trying again.` : "";
    socket = null;
  };
}

/** A tab that nobody sees gives up its place among the viewers. */
function keepConnected() {
  if (socket && (document.hidden || performance.now() - socket.heardAt > GIVE_UP_MS)) {
    Object.assign(socket, { onmessage: null, onclose: null }).close();
    socket = null;
  }
  if (!socket && !document.hidden) connect();
}

function pause(wanted) {
  if (!store?.length) return;
  paused = wanted ? paused ?? store.copy() : null;
  showState();
  draw(true);
}

/** Shows `span` seconds up to `end`, as far as there are frames. */
function look(span, end = view.end) {
  const shown = paused ?? store;
  if (!shown?.length) return;
  view.isChosen = true;
  view.span = Math.min(Math.max(span, 5 * shown.period), shown.layout.historyS);
  view.end = Math.min(Math.max(end, shown.oldest + view.span), shown.newest);
  draw(true);
}

function zoom(factor) {
  const isAtEnd = !paused || view.end >= paused.newest;
  look(view.span * factor, isAtEnd ? view.end : view.end + (view.span * (factor - 1)) / 2);
}

function move(share) {
  pause(true);
  look(view.span, view.end + share * view.span);
}

function zoomByDragging(stack, selection) {
  let from = null;
  const across = (event) => event.clientX - stack.getBoundingClientRect().left;
  const timeAt = (x) => view.end - view.span * ((stack.clientWidth - MARGIN.r - x) / (stack.clientWidth - MARGIN.l - MARGIN.r));
  stack.onpointerdown = (event) => {
    if (event.button) return;
    from = across(event);
    stack.setPointerCapture(event.pointerId);
  };
  stack.onpointermove = (event) => {
    const width = Math.abs(across(event) - from);
    if (from === null || width < 10) return;
    if (!paused) pause(true);
    selection.hidden = false;
    Object.assign(selection.style, { left: `${Math.min(from, across(event))}px`, width: `${width}px` });
  };
  stack.onpointerup = stack.onpointercancel = (event) => {
    const [first, last] = [timeAt(from), timeAt(across(event))];
    if (!selection.hidden && event.type === "pointerup") look(Math.abs(last - first), Math.max(first, last));
    [from, selection.hidden] = [null, true];
  };
}

const actions = {
  pause: () => pause(!paused),
  in: () => zoom(0.5),
  out: () => zoom(2),
  earlier: () => move(-0.25),
  later: () => move(0.25),
};
const KEYS = { p: "pause", P: "pause", "+": "in", "=": "in", "-": "out", ArrowLeft: "earlier", ArrowRight: "later" };
for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
for (const button of byId("spans").children) button.onclick = () => look(Number(button.value));
byId("reference").onchange = ({ target }) => ((reference = model.phasors[target.selectedIndex - 1]), draw(true));
addEventListener("keydown", (event) => {
  if (!KEYS[event.key] || event.ctrlKey || event.altKey || event.metaKey || event.target.tagName === "SELECT") return;
  event.preventDefault();
  actions[KEYS[event.key]]();
});
addEventListener("resize", () => draw(true));
addEventListener("load", () => ((heardAt = performance.now()), draw()));
document.addEventListener("visibilitychange", () => ((heardAt = performance.now()), keepConnected()));
zoomByDragging(byId("stack"), byId("selection"));
drawDiagramGrid();
keepConnected();
setInterval(keepConnected, RETRY_MS);
setInterval(showState, 100);
