/** The daemon's NTS client and responder in simulated time. Only TLS is left out. */

import assert from "node:assert/strict";
import { loadCookieKeys, makeCookie } from "../../src/nts/cookies.ts";
import { keysOf, newChain } from "../../src/nts/key_chain.ts";
import { isValidAt } from "../../src/base/validity.ts";
import { applyText } from "../../src/config/parse.ts";
import { startClients } from "../../src/nts/clients.ts";
import { publishCounts } from "../../src/nts/counters.ts";
import { World } from "../sim/world.ts";

export const [CLIENT, SERVERS] = ["192.0.2.100", ["192.0.2.1", "192.0.2.2", "192.0.2.3"]];
export const DAY = 86400;

/**
 * Three servers with the same cookie keys, and a client. `exchanges` lists the key exchanges that it
 * has tried, and `grant`, which may be changed, is added to the result of each.
 */
export async function setUp(line, { text = "", clock, files, grant = {} } = {}) {
  const world = new World();
  const random = (length) => world.noise.bytes(length);
  const servers = await Promise.all(
    SERVERS.map((address) => world.addDaemon(address, "tos orphan 3 orphanwait 0")),
  );
  const rekey = () => {
    const keys = keysOf(newChain(DAY, 0, random));
    for (const { responder } of servers) loadCookieKeys(responder, keys, random(16));
  };
  rekey();
  world.names.set("time.example", SERVERS);
  const host = world.addHost(CLIENT, { clock, files });
  const validity = { notBefore: world.start - DAY, notAfter: world.start + 90 * DAY };
  const lab = {
    world,
    servers,
    rekey,
    grant: { validity, ...grant },
    exchanges: [],
    sent: [],
  };
  const exchange = (request, done) => {
    lab.exchanges.push({ ...request, time: world.time });
    const keys = { clientToServer: random(32), serverToClient: random(32) };
    const cookies = Array.from({ length: 8 }, () => makeCookie(servers[0].responder, keys));
    const inDate = request.now === undefined || isValidAt(lab.grant.validity, request.now);
    const up = request.server.address !== lab.down;
    const result = inDate && up
      ? { keys, cookies, ...lab.grant }
      : { error: up ? "out of date" : "refused", unreachable: lab.unrouted };
    return host.after(0.01, () => done(result));
  };
  world.taps.push((packet) => packet.from.address === CLIENT && lab.sent.push(packet));
  /** Starts the client, or starts it again as after a crash, unless it has been stopped. */
  lab.start = async (sources = line) => {
    host.endProcess();
    const client = lab.client = await world.addDaemon(CLIENT, text, { host });
    startClients(client, publishCounts(client), exchange);
    applyText(client.config, sources, "ntp.conf");
    client.reconfigure();
    lab.source = [...client.timekeeper.sources.values()][0];
  };
  lab.count = (name) => Number(lab.client.extraVariables.get(`nts_${name}`)());
  await lab.start();
  return lab;
}

export function assertAllProtected({ sent }) {
  assert(sent.length > 0 && sent.every(({ bytes }) => bytes.length >= 220));
  assert.equal(new Set(sent.map(({ bytes }) => bytes.subarray(88, 180).toHex())).size, sent.length);
}
