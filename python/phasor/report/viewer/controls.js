// SPDX-License-Identifier: GPL-3.0-or-later
// The menus, buttons and check boxes above the charts. Each has a function `apply`, which passes its
// state to the viewer.

const PANELS = ["waveforms", "magnitudes", "sequences", "frequency", "power", "digital"];
const KINDS = ["current", "voltage"];
const byId = (id) => document.getElementById(id);
const controls = () => [...document.querySelectorAll("#viewer select, #viewer input")].filter((each) => each.apply);

function addMenu(id, label, texts) {
  const select = element("select", "", { id, autocomplete: "off" });
  for (const text of texts) select.append(element("option", text));
  byId("choices").appendChild(element("label", `${label} `)).append(select);
  return select;
}

function addControls(viewer) {
  const [end] = viewer.ends;
  const wire = (control, apply) => {
    control.apply = apply;
    control.onchange = () => {
      apply();
      viewer.draw();
    };
  };
  const menu = (id, label, options, choose, selected = 0) => {
    if (options.length < 2) return;
    const select = addMenu(id, label, options.map(([text]) => text));
    select.selectedIndex = selected;
    wire(select, () => choose(options[select.selectedIndex][1]));
  };
  const methods = Object.keys(end.stream?.methods ?? {}).map((name) => [name, name]);
  menu("method", "Estimator", methods, (name) => (viewer.method = name));
  KINDS.forEach((kind, at) => {
    const sets = end.sets.filter((set) => set.kind === kind);
    const names = sets.map((set) => end.channels[set.rows[0]].name);
    const isUnique = (name) => names.indexOf(name) === names.lastIndexOf(name);
    const options = sets.map((set, n) => [isUnique(names[n]) ? names[n] : `${set.rows[0] + 1} ${names[n]}`, set]);
    const selected = [...sets, undefined].indexOf(viewer.chosen[at]);
    menu(kind, at ? "Voltages" : "Currents", [...options, ["none"]], (set) => (viewer.chosen[at] = set), selected);
  });
  addChannelMenu(viewer);
  if (viewer.ends.some((each) => each.channels.some(({ gain }) => gain !== 1)))
    menu("scale", "Values", [["primary", true], ["as stored", false]], (primary) => {
      for (const each of viewer.ends) each.primary = primary;
    });
  const references = [["time 0", false], ["phase A", true]];
  if (viewer.sets.length) menu("reference", "Angles from", references, (is) => (viewer.relative = is));
  menu("drag", "Dragging", [["zooms", "zoom"], ["pans", "pan"]], (mode) => (viewer.dragmode = mode));

  const button = (id, text, onclick) => byId("actions").append(element("button", text, { id, onclick }));
  button("closer", "Zoom in", () => viewer.zoom(0.25));
  button("wider", "Zoom out", () => viewer.zoom(4));
  button("whole", "Whole record", () => viewer.look(end.span));
  for (const name of PANELS) {
    const box = element("input", "", { type: "checkbox", checked: true, id: `show-${name}` });
    wire(box, () => (viewer.shown[name] = box.checked));
    byId("actions").appendChild(element("label", name)).prepend(box);
  }
}

/** The mouse chooses at once. Keys only move through the closed menu, until Enter chooses. */
function addChannelMenu(viewer) {
  const far = (end) => (end === viewer.ends[0] ? "" : "far ");
  const textOf = (choice) => {
    if (!Array.isArray(choice)) return `${far(choice.end)}digital ${choice.name}`;
    const [end, row] = choice;
    return `${far(end)}${row + 1} ${end.channels[row].name}`;
  };
  const select = addMenu("channel", "Add or remove", ["a channel", ...viewer.choices.map(textOf)]);
  const toggle = () => {
    const choice = viewer.choices[select.selectedIndex - 1];
    if (!choice) return;
    const others = viewer.channels.filter((each) => each !== choice);
    viewer.channels = others.length < viewer.channels.length ? others : [...others, choice];
    viewer.draw();
  };
  let isMoving = false;
  select.onkeydown = (key) => {
    isMoving = !(key.altKey || [" ", "Enter", "F4", "Tab"].includes(key.key));
    if (key.key !== "Enter" || !select.selectedIndex) return;
    key.preventDefault();
    toggle();
  };
  select.onkeyup = () => (isMoving = false);
  select.onpointerdown = select.onblur = () => ([isMoving, select.selectedIndex] = [false, 0]);
  select.onchange = () => {
    if (isMoving) return;
    toggle();
    select.selectedIndex = 0;
  };
}

/** Turns to the bay whose currents and voltages are these rows of the record. */
function chooseSets(viewer, rows) {
  KINDS.forEach((kind, at) => {
    const sets = viewer.ends[0].sets.filter((set) => set.kind === kind);
    const place = sets.findIndex((set) => String(set.rows) === String(rows[at]));
    if (!sets.length) return;
    byId(kind).selectedIndex = place < 0 ? sets.length : place;
    byId(kind).apply();
  });
}

function currentChoices() {
  return Object.fromEntries(controls().map((each) => [each.id, each.selectedIndex ?? +each.checked]));
}

function restoreChoices(saved) {
  for (const control of controls().filter(({ id }) => saved.has(id))) {
    const number = Number(saved.get(control.id));
    if (control.type === "checkbox") control.checked = Boolean(number);
    else if (control.options[number]) control.selectedIndex = number;
    control.apply();
  }
}
