/** Keys from our own `ntp-keygen`, the reference's recordings, and daemons that dance in a `World`. */

import { main } from "../../src/tools/ntp_keygen/main.ts";
import { SimFiles } from "../sim/files.ts";
import { Random } from "../sim/random.ts";
import { World } from "../sim/world.ts";
import { SHARED } from "../support/needs.ts";

export const [ALICE, BOB, CAROL] = ["192.0.2.1", "192.0.2.2", "192.0.2.3"];
export const SCHEMES = ["tc", "pc", "iff", "gq", "mv"];
export const DANCES = ["client", "symmetric", "broadcast"];
/** A day before a `World` begins. */
export const MADE = Date.UTC(2027, 0, 14) / 1000;

const random = new Random(5906);

/** A directory of keys on a simulated machine. */
export class KeyFolder {
  time = MADE;
  report = "";

  constructor(hostname) {
    this.hostname = hostname;
    this.files = new SimFiles(() => this.time);
    this.files.folders.add("/keys");
  }

  /** Runs `ntp-keygen` with small keys, unless `flags` say otherwise, and returns what it prints. */
  async keygen(flags = "") {
    let printed = "";
    this.report = "";
    await main(`-m 512 -b 512 ${flags}`.trim().split(" "), {
      files: this.files,
      directory: "/keys",
      hostname: this.hostname,
      random: (length) => random.bytes(length),
      now: () => this.time,
      sleep: (duration) => Promise.resolve(this.time += duration),
      print: (text) => printed += text,
      report: (text) => this.report += text,
    });
    return printed;
  }

  copy() {
    const copy = Object.assign(new KeyFolder(this.hostname), { time: this.time });
    for (const name of this.names) copy.put(name, this.text(name));
    return copy;
  }

  get names() {
    return this.files.list("/keys");
  }

  text(name) {
    return this.files.text(`/keys/${name}`);
  }

  put(name, text) {
    this.files.put(`/keys/${name}`, text);
  }

  /** For `World.addDaemon`. */
  get contents() {
    return Object.fromEntries(this.names.map((name) => [`/keys/${name}`, this.text(name)]));
  }
}

const GROUP_FLAGS = { tc: "-T", pc: "-P", iff: "-T -I", gq: "-T -G", mv: "-T -V 4" };

/**
 * Alice and Bob of a new group "wonder", with the password "secret". Bob has the client's file, and
 * as a `peer` is trusted and has the group key too. `folder(name)` makes each one's directory.
 */
export async function makeGroup(
  scheme,
  { peer = false, flags = "", folder = (name) => new KeyFolder(name) } = {},
) {
  const [alice, bob] = [folder("alice"), folder("bob")];
  const common = `-i wonder -p secret ${flags}`.trim();
  await alice.keygen(`${GROUP_FLAGS[scheme]} ${common}`);
  if (scheme === "pc") {
    for (const kind of ["host", "cert"]) {
      bob.put(`ntpkey_${kind}_bob`, alice.text(`ntpkey_${kind}_alice`));
    }
    return { alice, bob };
  }
  if (scheme !== "tc") {
    const parameters = await alice.keygen(`-e ${common}`);
    for (const host of peer ? [alice, bob] : [bob]) {
      host.put(`ntpkey_${scheme}par_wonder`, parameters);
    }
    if (peer) bob.put(`ntpkey_${scheme}key_wonder`, await alice.keygen(`-q secret ${common}`));
  }
  await bob.keygen(peer ? `-T ${common}` : common);
  return { alice, bob };
}

/** The lines that make Alice a source of Bob's, apart from `crypto` and `keysdir`. */
export function danceLines(dance, scheme, poll = 4) {
  const ident = scheme === "tc" || scheme === "pc" ? "" : "ident wonder";
  const options = `autokey minpoll ${poll} maxpoll ${poll}`;
  return {
    client: { alice: "", bob: `server ${ALICE} ${options} ${ident}` },
    symmetric: { alice: ident, bob: `peer ${ALICE} ${options} ${ident}` },
    broadcast: { alice: `broadcast 192.0.2.255 ${options}`, bob: `broadcastclient\n${ident}` },
  }[dance];
}

/** The daemon gains `cryptostats`, its lines since it started. */
export async function addDaemon(world, address, text, options) {
  const daemon = await world.addDaemon(address, text, options);
  daemon.cryptostats = [];
  daemon.events.on("cryptostats", (_, line) => daemon.cryptostats.push(line));
  return daemon;
}

/** Starts a host of `makeGroup`. `crypto` replaces the options of that line. */
export function startHost(world, address, keys, lines, { crypto = "pw secret", ...options } = {}) {
  const { hostname, contents: files } = keys;
  const member = Object.keys(files).some((path) => path.endsWith("key_wonder"));
  const text = `keysdir /keys\ncrypto ${crypto} ${member ? "ident wonder" : ""}\n${lines}`;
  return addDaemon(world, address, text, { hostname, files, ...options });
}

export const UPSTREAM = "server 192.0.2.100 iburst minpoll 4 maxpoll 4";

/** Alice has true time from upstream, and Bob, 50 ms off, is to get it from her. */
export async function startDance(dance, scheme, keys, extra = {}) {
  const world = new World(extra.world);
  world.addServer("192.0.2.100");
  const lines = danceLines(dance, scheme);
  const startAlice = (folder = keys.alice) =>
    startHost(
      world,
      ALICE,
      folder,
      `${UPSTREAM}\n${lines.alice}\n${extra.alice ?? ""}`,
      extra.aliceOptions,
    );
  const startBob = (folder = keys.bob) =>
    startHost(world, BOB, folder, `${lines.bob}\n${extra.bob ?? ""}`, {
      clock: { offset: 0.05 },
      ...extra.bobOptions,
    });
  return { world, alice: await startAlice(), bob: await startBob(), startAlice, startBob };
}

export function sourceOf(daemon, address) {
  return daemon.timekeeper.sources.values().find((source) => source.address === address);
}

/** The low half of an association's `flags`. */
export function flagsOf(daemon, address) {
  return Number(sourceOf(daemon, address)?.auth.variables().flags ?? 0) & 0xffff;
}

export const RECORDINGS = `${SHARED}/reference/autokey`;
export const RUNS = [
  "tc",
  "tc-sha",
  "pc",
  "iff",
  "mv",
  "gq",
  "iff-symmetric",
  "iff-broadcast",
  "iff-no-ident",
];

/** A recorded run: its `run.json`, with each side's `files` and `conf`, and the `packets`. */
export function readRun(name) {
  const read = (path) => Deno.readTextFileSync(`${RECORDINGS}/${name}/${path}`);
  const run = JSON.parse(read("run.json"));
  for (const side of ["server", "client"]) {
    const names = [...Deno.readDirSync(`${RECORDINGS}/${name}/${side}`)].map(({ name }) => name);
    run[side].files = Object.fromEntries(
      names.map((name) => [`./${name}`, read(`${side}/${name}`)]),
    );
    run[side].conf = read(`${side}/ntp.conf`);
  }
  run.packets = read("exchange.jsonl").trim().split("\n").map((line) => JSON.parse(line))
    .map(({ t, src, dst, hex }) => ({
      t,
      source: src,
      destination: dst,
      bytes: Uint8Array.fromHex(hex),
    }));
  return run;
}
