// SPDX-License-Identifier: GPL-3.0-or-later
// Holds what the reader has chosen, and draws again when that changes.

class Viewer {
  constructor({ ends, line, marks, view, cursor }) {
    this.ends = ends.map((data) => new End(data));
    const [end] = this.ends;
    Object.assign(this, { marks, view, channels: [], method: "recursive_dft", dragmode: "zoom" });
    this.primaryLine = line;
    this.shown = Object.fromEntries(PANELS.map((name) => [name, true]));
    this.chosen = ["current", "voltage"].map((kind) => end.sets.find((s) => s.kind === kind && s.shown));
    // What the menu of channels offers: an analog one as [end, row], and a digital one as itself.
    this.choices = [
      ...this.ends.flatMap((each) => each.channels.map((_, row) => [each, row])),
      ...this.ends.flatMap((each) => each.digital),
    ];
    if (!this.sets.length) this.channels = this.choices.slice(0, Math.min(end.channels.length, 4));
    this.cursors = [end.time[end.nearestSample(cursor)], NaN];
    this.charts = byId("charts");
  }

  get added() {
    return this.channels.filter(Array.isArray);
  }

  get tracks() {
    return this.channels.filter((each) => !Array.isArray(each));
  }

  get sets() {
    const far = this.ends.slice(1).flatMap((end) => end.sets.filter((set) => set.shown));
    return [...this.chosen.filter(Boolean), ...far];
  }

  /** The voltages and currents that give power and impedances. */
  get pair() {
    const [currents, voltages] = this.chosen;
    return currents?.mixing && voltages?.mixing && this.ends[0].stream ? [voltages, currents] : null;
  }

  /** The line's data fits only the event's own sets, in primary values. */
  get line() {
    return this.ends[0].primary && this.chosen.every((set) => set?.shown) ? this.primaryLine : null;
  }

  async start() {
    byId("viewer").hidden = false;
    byId("still").hidden = true;
    addControls(this);
    this.restore();
    await this.look(this.view);
    this.charts.on("plotly_relayout", () => this.look(this.charts.layout.xaxis.range));
    this.charts.addEventListener("click", (click) => {
      const isDrag = Math.abs(click.clientX - this.downX) > 8;
      if (!isDrag && click.target.closest(".nsewdrag")) this.place(+click.shiftKey, this.timeAt(click.clientX));
    });
    // The first click of a double click puts the cursor under the mouse, so the second is not Plotly's.
    const stack = byId("stack");
    stack.addEventListener("mousedown", (down) => {
      // Plotly keeps the focus where it was, which may be a menu that would take the arrow keys.
      stack.focus({ preventScroll: true });
      this.downX = down.clientX;
      if (down.detail !== 2) return;
      down.stopPropagation();
      this.look(this.ends[0].span);
    }, true);
    for (const link of document.querySelectorAll("[data-view]"))
      link.addEventListener("click", (click) => {
        click.preventDefault();
        chooseSets(this, JSON.parse(link.dataset.rows));
        this.look(JSON.parse(link.dataset.view));
        this.place(0, Number(link.dataset.cursor));
        byId("viewer").scrollIntoView();
        stack.focus({ preventScroll: true });
      });
    for (const number of [0, 1]) this.addCursor(number);
    addEventListener("keydown", (key) => this.step(key));
    addEventListener("resize", () => byId("sheets").hasChildNodes() || this.draw());
    addEventListener("beforeprint", () => this.print(true));
    addEventListener("afterprint", () => this.print(false));
    document.body.dataset.ready = "true";
  }

  print(isPrinting) {
    for (const each of document.querySelectorAll("#sheets .js-plotly-plot")) Plotly.purge(each);
    byId("sheets").replaceChildren();
    if (isPrinting) drawSheets(byId("sheets"), this);
    else this.draw();
  }

  /** The address holds the view and the choices, so that a reload or a copied link shows the same. */
  save() {
    const { view, cursors } = this;
    const channels = this.channels.map((each) => this.choices.indexOf(each));
    const saved = new URLSearchParams({ view, cursors, channels, ...currentChoices() });
    // Browsers limit how often the address may change.
    clearTimeout(this.saving);
    this.saving = setTimeout(() => history.replaceState(null, "", `#${saved}`), 100);
  }

  restore() {
    const saved = new URLSearchParams(location.hash.slice(1));
    const numbers = (name) => saved.get(name)?.split(",").map(parseFloat) ?? [];
    const [view, cursors] = [numbers("view"), numbers("cursors")];
    if (!(view.length === 2 && view.every(Number.isFinite))) return;
    this.view = view;
    if (cursors.length === 2 && Number.isFinite(cursors[0])) this.cursors = cursors;
    this.channels = numbers("channels").map((at) => this.choices[at]).filter(Boolean);
    restoreChoices(saved);
  }

  addCursor(number) {
    const [line, input] = [byId(`cursor${number + 1}`), byId(`time${number + 1}`)];
    line.onpointerdown = (down) => line.setPointerCapture(down.pointerId);
    line.onpointermove = (move) => {
      if (line.hasPointerCapture(move.pointerId)) this.place(number, this.timeAt(move.clientX));
    };
    input.onchange = () => this.place(number, input.valueAsNumber, true);
  }

  timeAt(clientX) {
    const share = (clientX - this.charts.getBoundingClientRect().left - MARGIN.l) / this.plotPx;
    return this.view[0] + Math.min(Math.max(share, 0), 1) * (this.view[1] - this.view[0]);
  }

  get plotPx() {
    return this.width - MARGIN.l - MARGIN.r;
  }

  step(key) {
    const way = { ArrowLeft: -1, ArrowRight: 1 }[key.key];
    if (!way || key.altKey || key.target.closest("input[type=number], select")) return;
    const [end] = this.ends;
    const from = [this.cursors[+key.shiftKey], this.cursors[0]].find(Number.isFinite);
    const t = end.time[end.nearestSample(from) + way];
    if (t !== undefined) this.place(+key.shiftKey, t, true);
    key.preventDefault();
  }

  place(number, t, follow = false) {
    const [end] = this.ends;
    if (Number.isFinite(t)) this.cursors[number] = end.time[end.nearestSample(t)];
    else if (number) this.cursors[number] = NaN;
    const [from, to] = this.view;
    const cursor = this.cursors[number];
    // A click or a drag can land half a sample outside the view, which must then stay still.
    if (follow && (cursor < from || cursor > to)) this.look([-0.5, 0.5].map((side) => cursor + side * (to - from)));
    else this.read();
  }

  zoom(factor) {
    const [from, to] = this.view;
    const [cursor] = this.cursors;
    const middle = from <= cursor && cursor <= to ? cursor : (from + to) / 2;
    this.look([-0.5, 0.5].map((side) => middle + side * factor * (to - from)));
  }

  /** Keeps the view inside the record, and at least a few samples wide. */
  look([from, to]) {
    const { span, stretches } = this.ends[0];
    const rate = stretches.reduce((most, each) => Math.max(most, each[2]), 0);
    const width = Math.min(Math.max(to - from, 4 / rate), span[1] - span[0]);
    const start = Math.min(Math.max(from, span[0]), span[1] - width);
    this.view = [start, start + width];
    return this.draw();
  }

  draw() {
    this.width = byId("stack").clientWidth;
    const drawn = drawStack(this.charts, byId("labels"), panelsOf(this), this, this.width);
    this.read();
    return drawn;
  }

  read() {
    const [from, to] = this.view;
    this.cursors.forEach((t, number) => {
      const line = byId(`cursor${number + 1}`);
      line.hidden = !(from <= t && t <= to);
      line.style.left = `${MARGIN.l + ((t - from) / (to - from)) * this.plotPx}px`;
      byId(`time${number + 1}`).value = Number.isFinite(t) ? t.toFixed(6) : "";
    });
    const [t, second] = this.cursors;
    readSamples(byId("labels"), t);
    this.save();
    const { stream } = this.ends[0];
    const cycles = stream ? `, ${((second - t) * stream.nominal).toFixed(2)} cycles` : "";
    byId("between").textContent = Number.isFinite(second) ? `${(1e3 * (second - t)).toFixed(3)} ms${cycles}` : "";
    byId("diagram").hidden = !stream;
    byId("plane").hidden = !(this.line && this.pair);
    if (!stream) return;
    byId("tables").replaceChildren(...tablesAt(this, t));
    drawDiagram(byId("diagram"), this, t);
    if (this.line && this.pair) drawPlane(byId("plane"), this, t);
  }
}

/** A page of its own carries Plotly packed, and one of a folder has loaded it from beside it. */
async function loadPlotly(nonce) {
  const packed = byId("library")?.textContent;
  if (!packed) return;
  const source = new Blob([bytesOf(packed)]).stream().pipeThrough(new DecompressionStream("gzip"));
  document.head.append(element("script", await new Response(source).text(), { nonce }));
}

loadPlotly(document.currentScript.nonce).then(() => {
  if (window.Plotly) new Viewer(JSON.parse(byId("data").textContent)).start();
});
