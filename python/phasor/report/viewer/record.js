// SPDX-License-Identifier: GPL-3.0-or-later
// A record's samples and phasors. A complex number is [re, im], and NaN is unknown.

const UNKNOWN = [NaN, NaN];
const add = (a, b) => [a[0] + b[0], a[1] + b[1]];
const scaled = (a, k) => [a[0] * k, a[1] * k];
const times = (a, b) => [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]];
const conj = (a) => [a[0], -a[1]];
const size = (a) => Math.hypot(a[0], a[1]);
const over = (a, b) => scaled(times(a, conj(b)), 1 / size(b) ** 2);
const degrees = (a) => (Math.atan2(a[1], a[0]) * 180) / Math.PI;
const turn = (cycles) => [Math.cos(2 * Math.PI * cycles), Math.sin(2 * Math.PI * cycles)];
const mixed = (weights, values) => values.map((v, at) => times(v, weights[at])).reduce(add);

const FEWEST_IN_A_WAVEFORM = 4; // samples a cycle

/** `step` is the value of a 16-bit count, or 0 where the text holds 32-bit floats. */
function unpacked([step, text]) {
  const { buffer } = bytesOf(text);
  if (!step) return new Float32Array(buffer);
  return Float32Array.from(new Int16Array(buffer), (count) => (count === -32768 ? NaN : count * step));
}

function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

/** How many of the sorted values are below `limit`. */
function countBelow(sorted, limit) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

class End {
  constructor(data) {
    Object.assign(this, data);
    this.time = new Float64Array(this.stretches.reduce((sum, each) => sum + each[1], 0));
    // The samples from `first` to `stop` of a segment have no gap. A slow one holds no waveform.
    this.segments = [];
    let at = 0;
    for (const [start, count, rate] of this.stretches) {
      const slow = rate < FEWEST_IN_A_WAVEFORM * this.stream?.nominal;
      const last = this.segments.at(-1);
      const follows = last && this.offset + start - this.time[at - 1] < 1.5 / Math.min(rate, last.rate);
      if (follows && last.slow === slow) Object.assign(last, { stop: at + count, rate });
      else this.segments.push({ first: at, stop: at + count, rate, slow, follows });
      for (let k = 0; k < count; k++) this.time[at++] = this.offset + start + k / rate;
    }
    this.span = [this.time[0], this.time[at - 1]];
    this.primary = true;
    this.cache = new Map();
    for (const each of [...this.sets, ...this.digital]) each.end = this;
  }

  values(packed) {
    if (!this.cache.has(packed)) this.cache.set(packed, unpacked(packed));
    return this.cache.get(packed);
  }

  gain(row) {
    return this.primary ? this.channels[row].gain : 1;
  }

  /** Whether the channels' values are now shown as primary, as secondary, or as stored with no word of which. */
  side(rows) {
    return [...new Set(rows.map((row) => this.channels[row].sides[Number(this.primary)]))].join(" and ");
  }

  nearestSample(t) {
    const after = Math.min(countBelow(this.time, t), this.time.length - 1);
    return after > 0 && t - this.time[after - 1] < this.time[after] - t ? after - 1 : after;
  }

  /** The sample at `t`, or the nearest one if `t` lies between two. Outside the record there is none. */
  sampleAt(t) {
    const at = this.nearestSample(t);
    const { rate } = this.segments.find(({ stop }) => at < stop);
    return Math.abs(this.time[at] - t) < 1 / rate ? at : NaN;
  }

  /** A sample's own value, with as many digits as the page holds. */
  sampleText(row, t) {
    const { samples } = this.channels[row];
    const value = this.values(samples)[this.sampleAt(t)];
    if (!Number.isFinite(value)) return "–";
    const digits = samples[0] ? Math.max(Math.floor(Math.log10(Math.abs(value) / samples[0])), 1) : 6;
    return String(Number((value * this.gain(row)).toPrecision(digits)));
  }

  /** Where `t` lies in the estimators' stream, in items. */
  place(t) {
    let first = 0;
    for (const [start, count] of this.stream?.spans ?? []) {
      const within = (t - this.offset - start) * this.stream.rate;
      if (within > -1e-3 && within < count) return first + Math.max(0, Math.min(within, count - 1));
      first += count;
    }
    return NaN;
  }

  streamed(row) {
    return this.values(this.stream.samples?.[row] ?? this.channels[row].samples);
  }

  /** A long record's page has room for a fitting method's phasors of some channels only. */
  hasPhasors(method, row) {
    const how = this.stream?.methods[method];
    return Boolean(how?.taps ?? how?.phasors[row]);
  }

  /** RMS, referred to a cosine at time 0 of the page. */
  phasor(method, row, t) {
    const place = this.place(t);
    if (Number.isNaN(place) || !this.hasPhasors(method, row)) return UNKNOWN;
    const how = this.stream.methods[method];
    const [early, late] = [Math.floor(place + 1e-3), Math.ceil(place - 1e-3)];
    let value = this.atItem(how, row, early);
    if (late > early)
      value = add(scaled(value, late - place), scaled(this.atItem(how, row, late), place - early));
    return times(value, scaled(turn(-this.stream.nominal * this.offset), this.gain(row)));
  }

  atItem({ taps, phasors }, row, item) {
    if (typeof phasors?.[row] === "string") return this.atItem(this.stream.methods[phasors[row]], row, item);
    if (!taps) return [...this.values(phasors[row]).subarray(2 * item, 2 * item + 2)];
    if (2 * item + 2 < taps.length) return UNKNOWN;
    const x = this.streamed(row);
    let [re, im] = [0, 0];
    for (let m = 0; 2 * m < taps.length; m++) {
      re += taps[2 * m] * x[item - m];
      im += taps[2 * m + 1] * x[item - m];
    }
    return times([re, im], turn((-item * this.stream.nominal) / this.stream.rate));
  }

  /** Of the cycle that ends at `t`, in percent of the fundamental, from the order 0 up. */
  harmonics(row, t) {
    const item = Math.floor(this.place(t) + 1e-3);
    const length = Math.round(this.stream?.rate / this.stream?.nominal);
    if (!(item + 1 >= length)) return [];
    const x = this.streamed(row).subarray(item + 1 - length, item + 1);
    const sizes = Array.from({ length: Math.min(Math.ceil(length / 2), 51) }, (_, order) =>
      size(x.reduce((sum, v, k) => add(sum, scaled(turn((order * k) / length), v)), [0, 0])),
    );
    // The mean is set against the fundamental's RMS.
    return sizes.map((each, order) => (100 * each) / sizes[1] / (order ? 1 : Math.SQRT2));
  }
}

/** A set's phases A, B and C, in amperes or volts. */
function phasesOf(set, method, t) {
  const { end, rows } = set;
  const values = rows.map((row) => scaled(end.phasor(method, row, t), end.channels[row].factor));
  return set.mixing.map((weights) => mixed(weights.map((w) => [w, 0]), values));
}

/** Zero, positive and negative sequence. A set that is not whole has no zero sequence. */
function sequencesOf(set, method, t) {
  const phases = phasesOf(set, method, t);
  const way = set.end.reversed ? -1 : 1;
  const all = [0, 1, 2].map((n) => mixed([0, 1, 2].map((k) => scaled(turn((way * n * k) / 3), 1 / 3)), phases));
  return set.whole ? all : [UNKNOWN, all[1], all[2]];
}

/** P + jQ of each phase, and of all three. */
function powersOf(voltages, currents, method, t) {
  const amperes = phasesOf(currents, method, t);
  const each = phasesOf(voltages, method, t).map((volts, at) => times(volts, conj(amperes[at])));
  return [...each, each.reduce(add)];
}

const LOOPS = ["AG", "BG", "CG", "AB", "BC", "CA"];

/** In the order of LOOPS. `k0` is the residual compensation. */
function impedancesOf(voltages, currents, k0, method, t) {
  const loops = (x) => [...x, ...x.map((a, at) => add(a, scaled(x[(at + 1) % 3], -1)))];
  const amperes = phasesOf(currents, method, t);
  const residual = times(k0, amperes.reduce(add));
  const through = loops(amperes.map((each) => add(each, residual)));
  const hasGround = voltages.whole && currents.whole;
  return loops(phasesOf(voltages, method, t)).map((volts, at) =>
    at > 2 || hasGround ? over(volts, through[at]) : UNKNOWN,
  );
}

/** From the rotation of `phasorAt` over two cycles, and unknown where a step would falsify it. */
function frequencyOf(phasorAt, nominal, t) {
  const [now, before, earlier] = [0, 1, 2].map((cycles) => phasorAt(t - cycles / nominal));
  const [late, early] = [over(now, before), over(before, earlier)];
  const isSteady = Math.abs(size(late) - 1) < 0.01 && size(add(late, scaled(early, -1))) < 0.01;
  return isSteady ? nominal * (1 + degrees(times(late, early)) / 720) : NaN;
}
