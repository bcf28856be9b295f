// SPDX-License-Identifier: GPL-3.0-or-later
// The frames of the last ten minutes, as a column for each quantity. history.py describes a row.

const [INVALID, TRANSIENT, LOCKED, MISSING] = [1, 2, 4, 8];
const SLOWEST_STATION_S = 1; // between its frames
const DEGREES = 180 / Math.PI;

/** Into (-179.5°, 180.5°], so that an angle that stands at 180° does not flicker. */
function wrapped(degrees) {
  return degrees - 360 * Math.ceil((degrees - 180.5) / 360);
}

class Store {
  /** Column 0 holds the flags. Each phasor's magnitude and angle follow, and then the values. */
  constructor(layout) {
    const floats = layout.hasFrequency + layout.hasRocof + layout.values.length;
    const room = 2 * layout.capacity + 2;
    this.layout = layout;
    this.period = layout.stride / layout.frameRate;
    this.length = 0;
    this.time = new Float64Array(room);
    this.columns = Array.from({ length: 1 + 2 * layout.phasors.length + floats }, () => new Float32Array(room));
    this.waveform = this.harmonics = null;
  }

  get flags() {
    return this.columns[0];
  }

  get newest() {
    return this.time[this.length - 1];
  }

  get oldest() {
    return Math.max(this.time[0], this.newest - this.layout.historyS);
  }

  /** How many rows lie at or before the time. */
  countUpTo(time) {
    let [low, high] = [0, this.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.time[middle] <= time) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** The last row up to the time. Of stations with different rates, the last that has them all. */
  rowAt(time) {
    const last = Math.max(this.countUpTo(time) - 1, 0);
    if (this.flags[last] & (INVALID | MISSING)) return last;
    const unknown = (row) => this.layout.phasors.filter((_, at) => Number.isNaN(this.columns[1 + 2 * at][row])).length;
    let [best, fewest] = [last, unknown(last)];
    for (let row = last - 1; fewest && this.time[last] - this.time[row] < SLOWEST_STATION_S; row--)
      if (unknown(row) < fewest) [best, fewest] = [row, unknown(row)];
    return best;
  }

  append(times, rows) {
    const width = this.columns.length;
    times.forEach((time, at) => {
      // A clock that is set back writes over what it had stamped too late.
      while (this.length && this.newest >= time) this.length--;
      if (time - this.newest > 1.9 * this.period)
        this.push(this.newest + this.period, new Float32Array(width).fill(NaN).fill(MISSING, 0, 1));
      const row = rows.subarray(at * width, (at + 1) * width);
      for (let column = 1; column < 2 * this.layout.phasors.length; column += 2) {
        const [real, imaginary] = [row[column], row[column + 1]];
        row[column] = Math.hypot(real, imaginary);
        row[column + 1] = row[column] > 0 ? wrapped(DEGREES * Math.atan2(imaginary, real)) : NaN;
      }
      this.push(time, row);
    });
  }

  push(time, row) {
    if (this.length === this.time.length) {
      const first = this.length - this.layout.capacity;
      for (const column of [this.time, ...this.columns]) column.copyWithin(0, first);
      this.length -= first;
    }
    this.time[this.length] = time;
    this.columns.forEach((column, at) => (column[this.length] = row[at]));
    this.length++;
  }

  /** What a paused page shows, however long the pause. */
  copy() {
    const own = { time: this.time.slice(), columns: this.columns.map((column) => column.slice()) };
    return Object.assign(Object.create(Store.prototype), this, own);
  }
}
