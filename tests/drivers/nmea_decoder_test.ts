import assert from "node:assert/strict";
import fc from "fast-check";
import { GPS_ERA } from "../../drivers/calendar.ts";
import { NmeaDecoder } from "../../drivers/nmea/decoder.ts";
import { parseSentence, sentenceSplitter, withoutPosition } from "../../drivers/nmea/sentences.ts";
import { nmea, sentence } from "../lab/timecodes.ts";
import { fuzz, mutated } from "../support/fuzz.ts";
import { SHARED, testWith } from "../support/needs.ts";

const unix = (date) => Date.parse(date) / 1000;
const iso = (time) => new Date(Math.round(time * 1000)).toISOString();
const T = unix("2027-03-04T05:06:07Z");
const bytesOf = (text) => typeof text === "string" ? new TextEncoder().encode(text) : text;

/** Each chunk comes `pace` after the last. Gives the times, and the names of the troubles. */
function decode(chunks, { pace = 0, ...settings } = {}) {
  const [splitter, decoder] = [sentenceSplitter(), new NmeaDecoder()];
  const situation = { mode: 0, baseDate: unix("2026-01-01"), eras: 0, hostTime: T, ...settings };
  const outcomes = chunks.flatMap((chunk, index) =>
    splitter.push(bytesOf(chunk)).map(parseSentence).filter(Boolean)
      .map((parsed) => decoder.decode(parsed, { ...situation, elapsed: index * pace }))
  );
  return {
    times: outcomes.filter((o) => o?.midnight !== undefined).map((o) => o.midnight + o.seconds),
    troubles: [...new Set(outcomes.map((outcome) => outcome?.trouble).filter(Boolean))],
  };
}

/** A chunk a second, of the named sentences. */
function bursts(kinds, { from = T, count = 5, ...options } = {}) {
  return Array.from({ length: count }, (_, second) => {
    const all = nmea(from + second, options);
    return kinds.split(" ").map((kind) => all[kind]).join("");
  });
}
const paced = (chunks, settings) => decode(chunks, { pace: 1, ...settings });
const seconds = (...list) => list.map((second) => T + second);

Deno.test("each sentence gives the time under its mode bit, and under no other", () => {
  const bits = { RMC: 1, GGA: 2, GLL: 4, ZDA: 8, PGRMF: 0x100, PUBX: 0x200 };
  for (const [kind, bit] of Object.entries(bits)) {
    for (const talker of ["GP", "GN", "BD"]) {
      assert.deepEqual(
        paced(bursts(kind, { talker }), { mode: bit }).times.slice(-2),
        seconds(3, 4),
      );
    }
    assert.deepEqual(paced(bursts(kind), { mode: 0x30f & ~bit }).times, [], kind);
  }
});

Deno.test("ZDG names the next second, and shuts out the other sentences", () => {
  assert.deepEqual(paced(bursts("ZDG RMC", { count: 3 })).times, seconds(-1, 0, 1));
  assert.deepEqual(paced(bursts("ZDG", { fix: false })).times, []);
});

Deno.test("with no fix there is no time, whatever ZDA and PUBX,04 say", () => {
  for (const status of ["RMC", "GGA", "GLL", "GSA", "PGRMF"]) {
    for (const mode of [0, 8, 0x200]) {
      const outcome = paced(bursts(`ZDA PUBX ${status}`, { fix: false, count: 40 }), { mode });
      assert.deepEqual(outcome, { times: [], troubles: ["bad_signal"] }, `${status}, mode ${mode}`);
    }
  }
  const restarted = [...bursts("ZDA RMC", { count: 2 }), nmea(T - 5000).ZDA];
  assert.deepEqual(paced(restarted).times, seconds(0, 1));
  const guessed = sentence("PUBX,04,050607.00,040327,363967.00,2460,15D,0,0,16");
  assert.deepEqual(paced([nmea(T).RMC, guessed], { mode: 0x200 }).troubles, ["bad_signal"]);
});

Deno.test("the era follows the base date, not the host's clock, unless the date is trusted", () => {
  for (const kind of ["RMC", "ZDA", "PGRMF", "PUBX"]) {
    for (const eras of [-2, -1, 0, 1]) {
      const chunks = bursts(kind, { from: T + eras * GPS_ERA });
      assert.equal(paced(chunks, { hostTime: 0 }).times.at(-1), T + 4, `${kind}, ${eras}`);
    }
  }
  const behind = bursts("RMC", { from: T - GPS_ERA, count: 1 });
  assert.deepEqual(paced(behind, { mode: 0x40000 }).times, [T - GPS_ERA]);
  assert.deepEqual(paced(behind, { mode: 0x40000, eras: GPS_ERA }).times, [T]);
  assert.deepEqual(paced(behind, { eras: GPS_ERA }).times, [T]);
  const far = unix("2101-05-05T00:00:00Z");
  assert.equal(paced(bursts("RMC", { from: far }), { baseDate: far - 1e8 }).times[0], far);
});

Deno.test("a sentence with no date takes the last one heard, across midnight and second 60", () => {
  const midnight = unix("2027-07-01");
  const leap = nmea(midnight - 1, { clock: "235960.00" });
  const [before, after] = [midnight - 2, midnight].map((from) =>
    bursts("GGA RMC", { from, count: 2 })
  );
  assert.deepEqual(paced([...before, leap.GGA + leap.RMC, ...after], { hostTime: 0 }), {
    times: [-2, -1, 0, 1].map((second) => midnight + second),
    troubles: [],
  });
  assert.deepEqual(paced([nmea(T, { clock: "120060" }).RMC]).troubles, ["bad_time"]);
  assert.deepEqual(paced(bursts("GGA"), { hostTime: 0 }), { times: [], troubles: ["bad_date"] });
});

Deno.test("RMC needs a checksum, and so does any sentence that has had one", () => {
  const bare = (text) => text.replace(/\*../, "");
  const [a, b, c] = bursts("GGA", { count: 3 });
  assert.deepEqual(paced([bare(a), b, bare(c)], { mode: 2 }), {
    times: seconds(0, 1),
    troubles: ["bad_format"],
  });
  assert.deepEqual(paced(bursts("RMC").map(bare)).times, []);
  assert.deepEqual(paced([nmea(T).RMC.replace("0506", "0507")]).times, []);
});

Deno.test("hiding the position leaves no digit of it", () => {
  for (const line of Object.values(nmea(T))) {
    assert.doesNotMatch(withoutPosition(parseSentence(line.trim())), /4807|1131|\*[\dA-F]/);
  }
});

/** The logs whose times are not simply those of `expected.json`, and what they are instead. */
const range = (first, count) => Array.from({ length: count }, (_, i) => iso(unix(first) + i));
const UNDATED = {
  "hp58534a.log": range("2010-10-25T22:24:49Z", 2),
  "gga-midnight.log": range("2019-03-08T23:59:10Z", 100),
};

testWith(["shared"], "real receivers' logs give their times, wherever they are split", () => {
  const folder = `${SHARED}/corpus/nmea`;
  const { logs } = JSON.parse(Deno.readTextFileSync(`${folder}/expected.json`));
  for (const [name, expected] of Object.entries(logs)) {
    const bytes = Deno.readFileSync(`${folder}/${name}`);
    // The logs with a rollover are of 2019, which gpsd and the receiver give as 1999.
    const unrolled = (date) => date.startsWith("1999") ? iso(unix(date) + GPS_ERA) : date;
    const stated = expected.rmc_valid_times.map(unrolled);
    const hostTime = unix(stated[0] ?? UNDATED[name]?.[0] ?? "2005-01-01");
    const settings = { baseDate: hostTime - 1e8, hostTime };
    // One log goes through some of its seconds twice.
    const times = (
      chunks,
      mode,
    ) => [...new Set(decode(chunks, { ...settings, mode }).times.map(iso))];
    assert.deepEqual(times([bytes], 1), stated, name);

    const all = times([bytes], name === "gga-midnight.log" ? 2 : 0);
    // gpsd adds 1024 weeks to the one that is dated 2015.
    const withFix = name === "neo-m8n.log" ? [] : (expected.gpsd_times ?? [])
      .filter((time) => !expected.gpsd_times_without_fix.includes(time)).map(unrolled);
    const wanted = [...stated, ...withFix, ...UNDATED[name] ?? []];
    // gpsd leaves out a time that only the first GGA of a log tells.
    if (name === "humminbird-M37.log") wanted.push(...range("2006-09-16T19:41:04Z", 1));
    assert.deepEqual(all.sort(), [...new Set(wanted)].sort(), name);

    // The decoder sees only lines, and a byte at a time is every split at once.
    const lines = sentenceSplitter().push(bytes);
    for (const size of [1, 2, 3, 7, 64]) {
      const splitter = sentenceSplitter();
      const pieces = Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) => i * size);
      assert.deepEqual(pieces.flatMap((at) => splitter.push(bytes.subarray(at, at + size))), lines);
    }
  }
});

const SAMPLES = [bytesOf(bursts("GGA RMC GLL GSA ZDA PGRMF PUBX", { count: 2 }).join(""))];

fuzz(
  "NMEA streams",
  fc.tuple(mutated(SAMPLES), fc.nat(999), fc.nat(0x30f)),
  ([bytes, cut, mode]) => {
    const whole = decode([bytes], { mode });
    assert.deepEqual(decode([bytes.subarray(0, cut), bytes.subarray(cut)], { mode }), whole);
    assert.ok(whole.times.every(Number.isFinite));
  },
);

const FIELDS = fc.constantFrom(
  "",
  "A",
  "1",
  "-1",
  "235960",
  "999999",
  "290227",
  "1e9",
  "0000",
  "9999",
);

fuzz(
  "NMEA fields under a right checksum",
  fc.tuple(fc.constantFrom(...Object.values(nmea(T))), fc.array(fc.tuple(fc.nat(12), FIELDS))),
  ([line, edits]) => {
    const fields = line.slice(1, -5).split(",");
    for (const [index, value] of edits.slice(0, 3)) fields[index + 1] = value;
    const changed = sentence(fields.join());
    for (const time of decode([changed, changed], { pace: 5 }).times) {
      assert.ok(time >= unix("2025-12-31") && time < unix("2026-01-01") + GPS_ERA);
    }
  },
);
