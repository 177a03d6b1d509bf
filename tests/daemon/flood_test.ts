// A real daemon under floods on loopback. FLOOD_SECONDS sets the length of each, and prints figures.

import assert from "node:assert/strict";
import { NO_BYTES } from "../../src/autokey/message.ts";
import { Session } from "../../src/autokey/session.ts";
import { concatenate } from "../../src/base/bytes.ts";
import { UdpSocket } from "../../src/host/linux/udp.ts";
import { encodeControl, Opcode } from "../../src/wire/mode6.ts";
import { encodeRequest, REQUESTS } from "../../src/wire/mode7.ts";
import { Mode } from "../../src/wire/packet.ts";
import { createAuthority } from "../support/certificates.ts";
import { request } from "../support/client.ts";
import { testWith } from "../support/needs.ts";
import { eventually, freePort, NTPD, run, scratch, startDaemon } from "../support/process.ts";

const ASKED = Number(Deno.env.get("FLOOD_SECONDS") ?? 0);
const SECONDS = Math.min(ASKED || 0.25, 60);
const US = "127.0.0.1";
const SENDERS = Array.from({ length: 250 }, (_, i) => `127.64.0.${i + 1}`);

const active = request({ mode: Mode.active, poll: 6 });
const badMac = (keyId) => Uint8Array.of(...keyId, ...new Uint8Array(16));

function autokey(header, operation, source) {
  const value = new TextEncoder().encode(Deno.hostname());
  const statement = { timestamp: 0, filestamp: 0x80001, value, signature: NO_BYTES };
  const message = { operation, kind: "request", associationId: 1, statement };
  return new Session("md5", { source, destination: US }).seal(header, [message], 70000, 0);
}

const PACKETS = {
  "mode 1": () => active,
  "mode 2": () => request({ mode: Mode.passive }),
  "mode 4": () => request({ mode: Mode.server }),
  "mode 5": () => request({ mode: Mode.broadcast }),
  "mode 6": () => encodeControl({ version: 2, opcode: Opcode.readVariables }),
  "mode 7": () =>
    encodeRequest({ version: 2, implementation: 3, code: REQUESTS.peerSummary.code }, []),
  "interleaved": () => request({ origin: 2n, receive: 4n }),
  "bad MAC": () => concatenate(active, badMac([0, 0, 0, 1])),
  "many fields": () =>
    concatenate(active, ...Array(500).fill([1, 1, 0, 8, 0, 0, 0, 0]), badMac([1, 0, 0, 0])),
  "Autokey ID": () => concatenate(request(), badMac([1, 0, 0, 0])),
  "Autokey CERT": (from) => autokey(request(), "cert", from),
  "Autokey peers": (from) => autokey(active, "assoc", from),
};

function floodPackets(port, make) {
  const [socket, packets] = [UdpSocket.open(4), SENDERS.map(make)];
  let sent = 0;
  for (const end = performance.now() + SECONDS * 1000; performance.now() < end;) {
    SENDERS.forEach((from, i) => socket.send(packets[i], { address: US, port }, { from }));
    sent += SENDERS.length;
  }
  socket.close();
  return sent;
}

/** Twice as many clients as the daemon will hold, each connecting again and again. */
async function floodConnections(port, use) {
  const end = performance.now() + SECONDS * 1000;
  let made = 0;
  await Promise.all(Array.from({ length: 256 }, async () => {
    while (performance.now() < end) {
      try {
        const signal = AbortSignal.timeout(1000);
        using connection = await Deno.connect({ hostname: US, port, signal });
        made++;
        await use(connection);
      } catch {
        // It was displaced, or never let in.
      }
    }
  }));
  return made;
}

async function shakeHands(connection) {
  using stream = await Deno.startTls(connection, { hostname: US, alpnProtocols: ["ntske/1"] });
  await stream.handshake();
}

async function scrape(connection) {
  await connection.write(new TextEncoder().encode("GET /metrics HTTP/1.1\r\n\r\n"));
  await connection.read(new Uint8Array(1));
}

/** In MB. The pages of files are left out: they are shared, and the kernel takes them back at will. */
function privatePeak(pid) {
  const status = Deno.readTextFileSync(`/proc/${pid}/status`);
  const megabytes = (field) => new RegExp(`${field}:\\s+(\\d+)`).exec(status)[1] * 1024 / 1e6;
  return megabytes("VmHWM") - megabytes("RssFile");
}

testWith(["openssl"], "floods leave the daemon bounded, quiet and keeping time", async () => {
  using folder = scratch();
  const { cert, key } = await (await createAuthority(folder)).issue(`IP:${US}`);
  await run([...NTPD, "ntp-keygen", "-T", "-p", "secret"], { cwd: folder.path });
  const [ntsPort, metricsPort] = [freePort(), freePort()];
  await using upstream = await startDaemon("tos orphan 1 orphanwait 0");
  await using daemon = await startDaemon(
    `server ${US}:${upstream.port} minpoll 0 maxpoll 0
    keys ${folder.write("keys", "1 MD5 secret\n")}
    trustedkey 1
    keysdir ${folder.path}
    crypto pw secret
    nts enable cert ${cert} key ${key} cookie ${folder.path} port ${ntsPort}
    metrics listen ${US}:${metricsPort}
    enable mode7`,
    { folder },
  );
  await daemon.waitFor(/clock_sync/);
  const lines = daemon.output.split("\n").length;
  // This makes the peak forget the start, in which the program may have been compiled.
  Deno.writeTextFileSync(`/proc/${daemon.pid}/clear_refs`, "5");
  const floods = Object.entries(PACKETS)
    .map(([name, make]) => [name, () => floodPackets(daemon.port, make)])
    .concat([
      ["NTS handshakes", () => floodConnections(ntsPort, shakeHands)],
      ["scrapes", () => floodConnections(metricsPort, scrape)],
    ]);
  const idle = privatePeak(daemon.pid);
  const peakAfterAll = async () => {
    for (const [name, flood] of floods) {
      const count = await flood();
      assert(count > 0, `${name}: nothing was sent`);
      if (!ASKED) continue;
      console.log(`${name}: ${count} sent, private peak ${privatePeak(daemon.pid).toFixed(0)} MB`);
    }
    return privatePeak(daemon.pid);
  };
  // The first pass loads code and fills tables. The second may only add what a collection will free.
  const [first, second] = [await peakAfterAll(), await peakAfterAll()];
  const peaks = `private memory went from ${idle} MB to ${first} MB, and then to ${second} MB`;
  assert(first < 3 * idle && second - first < idle / 2, peaks);
  await eventually(async () => {
    const { stdout } = await run([...NTPD, "ntpq", "-pn", `${US}:${daemon.port}`]);
    assert.match(stdout, /^\*127\.0\.0\.1\S* +\.ORPH\. +1 u +\S+ +1 +\d*7 /m);
    return true;
  });
  assert(daemon.output.split("\n").length - lines < 40, daemon.output);
});
