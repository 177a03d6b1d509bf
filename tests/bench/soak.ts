/**
 * `deno task soak [MINUTES]`: an hour of mixed load on one daemon. It fails if a kind of
 * request goes unanswered, or if private memory or descriptors grow from the second sixth of the time to the last.
 */

import assert from "node:assert/strict";
import { KeyAuthenticator } from "../../src/keys/key_authenticator.ts";
import { KeyRing } from "../../src/keys/key_ring.ts";
import { decodeKey } from "../../src/keys/key_types.ts";
import { EventLoop } from "../../src/host/linux/event_loop.ts";
import { LinuxHost } from "../../src/host/linux/host.ts";
import { exchangeOnce } from "../../src/nts/one_shot.ts";
import { Session } from "../../src/nts/session.ts";
import { createAuthority } from "../support/certificates.ts";
import { ask, request } from "../support/client.ts";
import { freePort, NTPD, run, scratch, sleep, startDaemon } from "../support/process.ts";
import { residentMegabytes } from "./load.ts";
import { median, ORPHAN } from "./serving.ts";

const MINUTES = Number(Deno.args[0] ?? 60);
if (!(MINUTES > 0)) throw new Error(`soak: "${Deno.args[0]}" is not a number of minutes`);
const [PARTS, SAMPLES_A_PART] = [6, 60];
/** The heap swings by more than this between collections, which the medians take out. */
const TOLERATED_MEGABYTES = 2;
const HERE = "127.0.0.1";

using folder = scratch();
const { ca, issue } = await createAuthority(folder);
const { cert, key } = await issue(`IP:${HERE},DNS:localhost`, [-1, 30]);
const [ntsPort, upstreamNtsPort, metricsPort] = [freePort(), freePort(), freePort()];
const nts = (port) =>
  `nts enable port ${port} cert ${cert} key ${key} cookie ${folder.path}/${port}`;
await using upstream = await startDaemon(`${ORPHAN}\n${nts(upstreamNtsPort)}`);
await using daemon = await startDaemon(
  `server -4 localhost:${upstreamNtsPort} nts ca ${ca} minpoll 2 maxpoll 2
  keys ${folder.write("keys", "1 SHA1 secret\n")}
  trustedkey 1
  ${nts(ntsPort)}
  metrics listen ${HERE}:${metricsPort}
  driftfile ${folder.path}/drift
  statsdir ${folder.path}/
  statistics loopstats peerstats`,
  { folder },
);
await daemon.waitFor(/clock_sync/, 120);

const random = (length) => crypto.getRandomValues(new Uint8Array(length));
const ring = new KeyRing();
ring.replace(new Map([[1, decodeKey(1, "SHA1", "secret")]]), [1]);

async function getsTime(packet) {
  const from = `127.64.${random(2).join(".")}`;
  return (await ask(daemon.port, { packet, from }))?.stratum > 0;
}

let grant;
async function exchangeKeys() {
  const loop = new EventLoop();
  const target = { name: HERE, address: HERE, port: ntsPort, ca, timeout: 5 };
  const exchange = exchangeOnce(new LinuxHost(loop), target).finally(() => loop.stop());
  const [result] = await Promise.all([exchange, loop.run()]);
  if (!result.error) grant = result;
  return !result.error;
}

async function scrape(path) {
  const response = await fetch(`http://${HERE}:${metricsPort}${path}`);
  return (await response.bytes()).length > 0 && response.ok;
}

async function query() {
  const commands = ["peers", "rv", "mrulist", "sysstats", "why"].flatMap((each) => ["-c", each]);
  return (await run([...NTPD, "ntpq", "-n", ...commands, `${HERE}:${daemon.port}`])).code === 0;
}

async function abandonExchange() {
  const caCerts = [Deno.readTextFileSync(ca)];
  using stream = await Deno.connectTls({
    hostname: HERE,
    port: ntsPort,
    caCerts,
    alpnProtocols: ["ntske/1"],
  });
  return (await stream.handshake()).alpnProtocol === "ntske/1";
}

/**
 * By name: the seconds from one to the next, and a function that says whether one worked. V8 goes on
 * compiling, and so growing, until each path has run some thousands of times.
 */
const KINDS = {
  "plain requests": [0.01, () => getsTime(request())],
  "keyed requests": [0.02, () => getsTime(new KeyAuthenticator(ring, 1).seal(request()))],
  "NTS requests": [
    0.02,
    () => getsTime(new Session(grant.keys, grant.cookies, random).seal(request())),
  ],
  "key exchanges": [0.1, exchangeKeys],
  "abandoned key exchanges": [0.5, abandonExchange],
  "runs of ntpq": [10, query],
  "scrapes": [0.4, () => scrape("/metrics")],
  "status pages": [1, () => scrape("/")],
  "reloads": [2, () => (daemon.signal("SIGHUP"), true)],
};

assert(await exchangeKeys(), "the first key exchange failed");
let running = true;
const loads = Object.entries(KINDS).map(async ([name, [pause, attempt]]) => {
  const counts = { done: 0, failed: 0 };
  for (; running; await sleep(pause)) {
    counts[await Promise.try(attempt).catch(() => false) ? "done" : "failed"]++;
  }
  return [name, counts];
});

const parts = [];
while (parts.length < PARTS) {
  const [memory, resident, descriptors] = [[], [], []];
  while (memory.length < SAMPLES_A_PART) {
    await sleep(MINUTES * 60 / PARTS / SAMPLES_A_PART);
    memory.push(residentMegabytes(daemon.pid, "RssAnon"));
    resident.push(residentMegabytes(daemon.pid));
    descriptors.push([...Deno.readDirSync(`/proc/${daemon.pid}/fd`)].length);
  }
  const part = { memory: median(memory), descriptors: Math.min(...descriptors) };
  parts.push(part);
  console.log(
    `to minute ${(parts.length * MINUTES / PARTS).toFixed(1)}: ` +
      `${part.memory.toFixed(1)} MB private (${Math.min(...memory).toFixed(1)} to ${
        Math.max(...memory).toFixed(1)
      }), ` +
      `${median(resident).toFixed(1)} MB resident, ${part.descriptors} descriptors`,
  );
}
running = false;
const counts = Object.fromEntries(await Promise.all(loads));
console.table(counts);

const [settled, last] = [parts[1], parts.at(-1)];
assert.doesNotMatch(daemon.output + upstream.output, /internal error/);
for (const [name, { done, failed }] of Object.entries(counts)) {
  assert(done > 0 && failed <= done / 1000, `${failed} ${name} failed`);
}
assert(last.descriptors <= settled.descriptors, "descriptors have grown");
assert(last.memory <= settled.memory + TOLERATED_MEGABYTES, "private memory has grown");
console.log("no growth");
