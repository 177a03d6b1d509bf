import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { SystemError } from "../../src/base/errors.ts";
import { difference, NTP_TO_UNIX } from "../../src/base/time.ts";
import { LeapFileError, parseLeapFile } from "../../src/sync/leap/leap_file.ts";
import { votedIndicator } from "../../src/sync/leap/next_leap.ts";
import { decodeHeader, encodeHeader, Leap, Mode } from "../../src/wire/packet.ts";
import { World } from "../sim/world.ts";
import { fuzz, mutated } from "../support/fuzz.ts";
import { SHARED, testWith } from "../support/needs.ts";

const DAY = 86400;
const US = "192.0.2.100";
const MIDNIGHT = Date.UTC(2027, 6, 1) / 1000;

function leapFile(size, expires = MIDNIGHT + 180 * DAY) {
  const rows = [[Date.UTC(2017, 0, 1) / 1000, 37], ...size ? [[MIDNIGHT, 37 + size]] : []];
  const body = `#$ 3900000000\n#@ ${expires + NTP_TO_UNIX}\n` +
    rows.map(([at, offset]) => `${at + NTP_TO_UNIX}\t${offset}\n`).join("");
  const hash = createHash("sha1").update(body.replace(/\D/g, "")).digest("hex");
  return `${body}#h ${hash.match(/.{8}/g).join(" ")}\n`;
}

/** Three servers that make the leap, of which `announcing` say so beforehand. */
async function aroundLeap(
  { size, announcing = 3, config = "", files, adjustable = true, made = size },
) {
  const lead = 2 * DAY;
  const world = new World({ start: MIDNIGHT - lead });
  const utc = (time) => time >= lead - (made < 0 ? 1 : 0) ? -made : 0;
  const lines = [0, 1, 2].map((i) => {
    const announces = () => i < announcing && world.time < lead + 600;
    const header = () => ({
      leap: announces() ? (size > 0 ? Leap.insert : Leap.delete) : Leap.none,
    });
    world.addServer(`192.0.2.${i + 1}`, { offset: utc, header });
    return `server 192.0.2.${i + 1} iburst maxpoll 6\n`;
  });
  const daemon = await world.addDaemon(US, lines.join("") + config, {
    files,
    clock: { adjustable, frequency: 1e-5 },
  });
  const ask = () => {
    const sent = world.now();
    const reply = decodeHeader(
      world.ask(encodeHeader({ version: 4, mode: Mode.client, transmit: 1n }), US)[0],
    );
    return { ...reply, offset: difference(reply.transmit, sent) };
  };
  return { world, daemon, ask, runTo: (time) => world.run(lead + time - world.time) };
}

for (const size of [1, -1]) {
  for (const adjustable of [true, false]) {
    Deno.test(`a voted leap of ${size} s is announced on its day and made (kernel: ${adjustable})`, async () => {
      const { daemon, ask, runTo } = await aroundLeap({ size, adjustable, announcing: 2 });
      runTo(-DAY - 100);
      assert.equal(ask().leap, Leap.none);
      assert(!daemon.host.clock.status?.leap);
      runTo(-DAY + 100);
      assert.equal(ask().leap, size > 0 ? Leap.insert : Leap.delete);
      assert.equal(daemon.host.clock.status?.leap, adjustable ? size : undefined);
      for (const time of [1, 10, 300, 7200, DAY * 1.5]) {
        runTo(time);
        assert(Math.abs(daemon.error() + size) < 1e-3, `${daemon.error()} at ${time}`);
        assert.equal(ask().leap, Leap.none);
      }
      assert.deepEqual(daemon.host.clock.steps, []);
      assert(
        !daemon.logged.some((line) => /spike|clock_step/.test(line)),
        daemon.logged.join("\n"),
      );
    });
  }

  Deno.test(`a smeared leap of ${size} s is hidden from clients, and has no jump`, async () => {
    const { ask, runTo } = await aroundLeap({
      size,
      announcing: 0,
      config: "leapfile /etc/leap\nleapsmearinterval 10000",
      files: { "/etc/leap": leapFile(size) },
    });
    for (const time of [-20000, -10001, -7500, -5000, -20, -2.5, 0.5, 100]) {
      runTo(time);
      const { leap, offset } = ask();
      const expected = -size * Math.min(Math.max(1 + time / 10000, 0), 1);
      assert(Math.abs(offset - expected) < 3e-3, `${offset} at ${time}`);
      assert.equal(leap, Leap.none);
    }
  });
}

Deno.test("a clock that may never step has the leap slewed out", async () => {
  const { daemon, runTo } = await aroundLeap({ size: 1, config: "tinker step 0" });
  runTo(-100);
  assert.equal(daemon.host.clock.status.leap, 0);
  runTo(20000);
  assert(Math.abs(daemon.error() + 1) < 1e-2, `${daemon.error()}`);
  assert.deepEqual(daemon.host.clock.steps, []);
});

Deno.test("a leap file that could not be read is tried again, though it has not changed", async () => {
  const world = new World({ start: MIDNIGHT - 9 * DAY });
  const host = world.addHost(US, { files: { "/etc/leap": leapFile(1) } });
  host.files.read = (path) => {
    throw new SystemError("EACCES", "Permission denied", path);
  };
  const daemon = await world.addDaemon(US, "leapfile /etc/leap", { host });
  world.run(DAY);
  assert.equal(daemon.logged.filter((line) => /Permission denied/.test(line)).length, 1);
  delete host.files.read;
  daemon.events.emit("reload");
  assert.equal(daemon.leaps.taiOffset, 37);
});

Deno.test("a minority cannot make a leap, nor can a majority against a valid file", async () => {
  const file = { config: "leapfile /etc/leap", files: { "/etc/leap": leapFile(0) } };
  for (const settings of [{ announcing: 1 }, file]) {
    const { daemon, ask, runTo } = await aroundLeap({ size: 1, made: 0, ...settings });
    runTo(-100);
    assert.equal(ask().leap, Leap.none);
    runTo(30);
    assert(Math.abs(daemon.error()) < 1e-3);
  }
});

Deno.test("a new leap file is picked up, and sets the TAI offset; a damaged one is not", async () => {
  const { daemon, runTo } = await aroundLeap({
    size: 1,
    announcing: 0,
    config: "leapfile /etc/leap",
    files: { "/etc/leap": leapFile(0) },
  });
  runTo(-DAY / 2);
  daemon.host.files.put("/etc/leap", leapFile(1).replace("\t38", "\t36"));
  runTo(-DAY / 4);
  assert.equal(daemon.logged.filter((line) => /hash does not match/.test(line)).length, 1);
  assert.deepEqual([daemon.host.clock.status.leap, daemon.host.clock.status.taiOffset], [0, 37]);
  daemon.host.files.put("/etc/leap", leapFile(1));
  runTo(1);
  assert.deepEqual([daemon.host.clock.status.leap, daemon.host.clock.status.taiOffset], [0, 38]);
  assert(Math.abs(daemon.error() + 1) < 1e-3);
});

Deno.test("an expired leap file is warned of daily, and leaves the decision to the vote", async () => {
  const files = { "/etc/leap": leapFile(0, MIDNIGHT - 100 * DAY) };
  const { daemon, runTo } = await aroundLeap({ size: 1, config: "leapfile /etc/leap", files });
  runTo(DAY / 2);
  assert.equal(daemon.logged.filter((line) => /expired on 2027-03-23/.test(line)).length, 3);
  assert(Math.abs(daemon.error() + 1) < 1e-3);
});

testWith(["shared"], "the files of the IERS and of NIST are read, and their hashes match", () => {
  for (const [name, expires] of [["iers", "2027-06-28"], ["nist", "2024-06-28"]]) {
    const file = parseLeapFile(
      Deno.readTextFileSync(`${SHARED}/corpus/leap/leap-seconds.${name}.list`),
    );
    assert.deepEqual([file.hash, file.expires], ["good", Date.parse(expires) / 1000]);
    assert.deepEqual(file.entries.at(-1), { at: Date.UTC(2017, 0, 1) / 1000, taiOffset: 37 });
  }
});

fuzz(
  "a leap file with a good hash has its own entries",
  mutated([new TextEncoder().encode(leapFile(1))]),
  (bytes) => {
    try {
      const { hash, entries } = parseLeapFile(new TextDecoder().decode(bytes));
      if (hash === "good") assert.deepEqual(entries, parseLeapFile(leapFile(1)).entries);
    } catch (error) {
      if (!(error instanceof LeapFileError)) throw error;
    }
  },
);

Deno.test("a leap second needs a majority of those that can announce one", () => {
  const voter = (leap, kind = "server", announcesLeaps = true) => ({ leap, kind, announcesLeaps });
  const [aye, no, clock] = [voter(Leap.insert), voter(Leap.none), voter(Leap.insert, "refclock")];
  const abstains = voter(Leap.none, "refclock", false);
  for (
    const [voters, leap] of [
      [[aye, aye, no], Leap.insert],
      [[aye, no], Leap.none],
      [[clock, no], Leap.insert],
      [[clock, no, no], Leap.none],
      [[aye, abstains, abstains], Leap.insert],
      [[abstains], Leap.none],
    ]
  ) assert.equal(votedIndicator(voters), leap);
});
