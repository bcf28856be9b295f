// SPDX-License-Identifier: GPL-3.0-or-later
// Sorts and filters the index. Each incident is a body of the table, and its records stay together.
"use strict";
{
  const byId = (id) => document.getElementById(id);
  const table = byId("records");
  const heads = [...table.tHead.rows[0].cells];
  const incidents = [...table.tBodies].map((body) => ({ body, rows: [...body.rows] }));
  const collator = new Intl.Collator(undefined, { numeric: true });
  const FAULT_TYPE = /^[abc](-[abcg])+$/;

  /** A number, a text, or null for an empty cell. */
  const valueOf = ({ dataset, textContent }) =>
    "value" in dataset ? (dataset.value ? Number(dataset.value) : null) : textContent || null;

  /** An incident goes where its first record that passes the filter belongs. Empty cells go last. */
  function sort() {
    const column = heads.findIndex((head) => head.hasAttribute("aria-sort"));
    if (column < 0) return;
    const sign = heads[column].getAttribute("aria-sort") === "ascending" ? 1 : -1;
    const compare = ({ value: a }, { value: b }) => {
      if (a === null || b === null) return (a === null) - (b === null);
      return sign * (typeof a === "number" ? a - b : collator.compare(a, b));
    };
    const sorted = incidents.map(({ body, rows }) => {
      const keyed = rows.map((row) => ({ row, value: row.hidden ? null : valueOf(row.cells[column]) }));
      keyed.sort(compare);
      return { body, keyed, value: keyed[0].value };
    });
    const all = document.createDocumentFragment();
    for (const { body, keyed } of sorted.sort(compare)) {
      all.append(body);
      for (const { row } of keyed) body.append(row);
    }
    table.append(all);
  }

  /** Every word has to be in the row. "B-G" is that type alone, and not part of "A-B-G". */
  function filter() {
    const words = byId("filter").value.toLowerCase().split(/\s+/).filter(Boolean);
    const kind = byId("kind").value;
    let shown = 0;
    for (const { body, rows } of incidents) {
      for (const row of rows) {
        const kinds = row.dataset.kinds.split(",");
        const text = row.textContent.toLowerCase();
        const isType = (word) => kinds.some((each) => each.toLowerCase() === `${word} fault`);
        const has = (word) => {
          if (!FAULT_TYPE.test(word)) return text.includes(word) || isType([...word].join("-"));
          return isType(word) || (!/g$/.test(word) && row.cells[4].textContent.toLowerCase().startsWith(word));
        };
        row.hidden = !((!kind || kinds.includes(kind)) && words.every(has));
        shown += !row.hidden;
      }
      body.hidden = rows.every((row) => row.hidden);
    }
    byId("shown").textContent = words.length || kind ? `${shown} ${shown === 1 ? "record" : "records"} shown` : "";
    sort();
  }

  for (const head of heads) {
    head.addEventListener("click", () => {
      // The largest number is the one that is looked for.
      const [first, second] = head.className === "number" ? ["descending", "ascending"] : ["ascending", "descending"];
      const order = head.getAttribute("aria-sort") === first ? second : first;
      for (const each of heads) each.removeAttribute("aria-sort");
      head.setAttribute("aria-sort", order);
      sort();
    });
  }
  byId("filter").addEventListener("input", filter);
  byId("kind").addEventListener("change", filter);
  // A browser fills the filter in again when the user comes back from a record's page.
  addEventListener("pageshow", filter);
  byId("choices").hidden = false;
}
