/** The decoder of DCF77's marks. */

import assert from "node:assert/strict";
import fc from "fast-check";
import { Dcf77Decoder, decodeMinute } from "../../drivers/generic/dcf77.ts";
import { toUnix } from "../../src/base/time.ts";
import { dcf77Bits } from "../lab/receivers.ts";
import { fuzz } from "../support/fuzz.ts";

const BASE = Date.parse("2026-01-01") / 1000;
const byteOf = (bit) => bit ? 0x00 : 0xf0;
const minutes = fc.integer({ min: BASE / 60, max: 2.35e9 / 60 | 0 }).map((minute) => minute * 60);

/** The marks of some minutes from `start`, each with its true time. */
function marksFrom(start, count, leap) {
  return Array.from({ length: count }, (_, minute) => start + 60 * minute).flatMap((first) =>
    dcf77Bits(first + 60, leap).map((bit, second) => {
      return { time: first + second, at: first + second - start, byte: byteOf(bit) };
    })
  );
}

/** The marks that give a time, each with that as `decoded`. */
function hear(marks) {
  const decoder = new Dcf77Decoder();
  return marks.flatMap((mark) => {
    const { time, leap } = decoder.push(mark.byte, mark.at, BASE);
    return time === undefined ? [] : { ...mark, leap, decoded: toUnix(time) };
  });
}

Deno.test("a minute that is written out by the station's table", () => {
  // Sunday 2027-07-04, 13:37 in summer time.
  const bits = "0 00000000000000 0 0 10 0 1 1110110 1 110010 1 001000 111 11100 11100100 1";
  const bytes = [...bits.replaceAll(" ", "")].map((bit) => byteOf(+bit));
  assert.equal(decodeMinute(bytes, BASE).start, Date.parse("2027-07-04T11:37Z") / 1000);
});

Deno.test("the leap second is announced in its hour, and the time is right after it", () => {
  const midnight = Date.parse("2027-07-01") / 1000;
  const before = marksFrom(midnight - 240, 4, true);
  const after = marksFrom(midnight, 1).map((mark) => ({ ...mark, at: mark.at + 241 }));
  const heard = hear([...before, { time: midnight - 1, at: 239, byte: byteOf(0) }, ...after]);
  assert.equal(heard.length, 3 * 59);
  for (const { time, decoded, leap } of heard) {
    assert.deepEqual([decoded, leap], [time, +(time < midnight)]);
  }
  assert.ok(hear(marksFrom(midnight - 86400 - 240, 4, true)).every(({ leap }) => leap === 0));
});

Deno.test("noise that moves the gap by a second gives no time, with or without a leap", () => {
  const midnight = Date.parse("2027-07-01") / 1000;
  for (const [start, leap] of [[1.8e9, false], [midnight, false], [midnight, true]]) {
    const after = marksFrom(start, 3).map((mark) => ({ ...mark, at: mark.at + 240 + +leap }));
    // A false mark fills the gap, and a true one beside it is lost.
    const noise = { time: start - 1, at: leap ? 240 : 239, byte: byteOf(0) };
    const heard = hear([...marksFrom(start - 240, 4, leap), noise, ...after.slice(leap ? 0 : 1)]);
    assert.deepEqual(heard.filter(({ time, decoded }) => time !== decoded), []);
    assert.equal(heard.at(-1).time, start + 178);
  }
});

Deno.test("two wrong bits, which parity misses, give no time", () => {
  const marks = marksFrom(1.8e9, 6);
  for (const second of [21, 22]) marks[2 * 59 + second].byte ^= 0xf0;
  const heard = hear(marks);
  assert.deepEqual([...new Set(heard.map(({ at }) => Math.floor(at / 60)))], [2, 5]);
});

Deno.test("a mark that is read late costs its own reading, and no other", () => {
  const marks = marksFrom(1.8e9, 4);
  for (const index of [30, 59, 2 * 59 + 25]) marks[index].at += 0.6;
  assert.equal(hear(marks).length, 2 * 59 - 1);
});

fuzz(
  "any minute is read, whatever the widths of a receiver's marks",
  fc.tuple(minutes, fc.integer({ min: 1, max: 6 }), fc.infiniteStream(fc.nat(1))),
  ([start, edge, noise]) => {
    const widths = dcf77Bits(start).map((bit) => edge + (bit ? 1 : -1) + noise.next().value);
    assert.equal(decodeMinute(widths.map((width) => 0xff << width & 0xff), BASE).start, start);
  },
);

const fault = fc.tuple(
  fc.constantFrom("flip", "garble", "drop", "add"),
  fc.noBias(fc.nat(999)),
  fc.nat(255),
);

fuzz(
  "noise gives no time, never a wrong one",
  fc.tuple(minutes, fc.array(fault)),
  ([start, faults]) => {
    const marks = marksFrom(start, 6);
    for (const [kind, place, value] of faults) {
      const index = place % marks.length;
      const mark = marks[index];
      if (kind === "drop") marks.splice(index, 1);
      else if (kind !== "add") mark.byte = kind === "flip" ? mark.byte ^ 0xf0 : value;
      else {marks.push({
          time: mark.time + value / 128,
          at: mark.at + value / 128,
          byte: byteOf(value & 1),
        });}
    }
    for (const { time, decoded } of hear(marks.sort((a, b) => a.at - b.at))) {
      assert.ok(Math.abs(decoded - time) < 0.11, `${decoded} is not ${time}`);
    }
  },
  0.5,
);
