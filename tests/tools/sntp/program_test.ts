import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { symmetricKey } from "../../../src/keys/key_ring.ts";
import { decodeKey } from "../../../src/keys/key_types.ts";
import { fromUnix } from "../../../src/base/time.ts";
import { decodeHeader, encodeHeader, Mode, referenceIdOf } from "../../../src/wire/packet.ts";
import { createAuthority } from "../../support/certificates.ts";
import { testWith } from "../../support/needs.ts";
import { createNetwork } from "../../support/network.ts";
import { NTPD, run, scratch, startDaemon } from "../../support/process.ts";

const LINE = /^(\S+ \S+) \(([-+]\d{4})\) ([-+]\d+\.\d{6}) \+\/- (\d+\.\d{6}) (.+) s(\d+) no-leap$/m;
const ORPHAN = "tos orphan 5 orphanwait 0";

/** With a patience that a busy machine cannot exhaust, unless `line` says otherwise. */
function sntp(folder, line, { on, env } = {}) {
  const command = [
    ...on?.prefix ?? [],
    ...NTPD,
    "sntp",
    "-t",
    "20",
    ...line.split(" ").filter(Boolean),
  ];
  const cache = Deno.env.get("DENO_DIR") ??
    `${Deno.env.get("XDG_CACHE_HOME") ?? `${Deno.env.get("HOME")}/.cache`}/deno`;
  return run(command, { cwd: folder.path, env: { HOME: folder.path, DENO_DIR: cache, ...env } });
}

/** A server that is 100 s ahead. `answer(reply)` gives its packets; `reply(fields)` is a good one. */
async function fakeServer(answer = (reply) => [reply()]) {
  const socket = createSocket("udp4");
  const requests = [];
  socket.on("message", (bytes, { port, address }) => {
    const request = decodeHeader(bytes);
    const now = fromUnix(Date.now() / 1000 + 100);
    const good = {
      version: 4,
      mode: Mode.server,
      stratum: 1,
      precision: -22,
      origin: request.transmit,
      receive: now,
      transmit: now,
    };
    requests.push(request);
    for (const packet of answer((fields) => encodeHeader({ ...good, ...fields }))) {
      socket.send(packet, port, address);
    }
  });
  await new Promise((resolve) => socket.bind(0, "127.0.0.1", resolve));
  return {
    requests,
    at: `127.0.0.1:${socket.address().port}`,
    [Symbol.asyncDispose]: () => new Promise((resolve) => socket.close(resolve)),
  };
}

Deno.test("sntp shows the corrected local time, and ignores what answers nothing", async () => {
  using folder = scratch();
  await using server = await fakeServer((reply) => [
    Uint8Array.of(1, 2, 3),
    reply({ origin: 0n, stratum: 9 }),
    reply({ origin: 7n, stratum: 0, referenceId: referenceIdOf("DENY") }),
    reply({ mode: Mode.broadcast, stratum: 9 }),
    reply(),
  ]);
  const name = server.at.replace("127.0.0.1", "localhost");
  const began = Date.now();
  const { code, stdout, stderr } = await sntp(folder, `-4 -o 3 -l log ${name}`, {
    env: { TZ: "Asia/Kolkata" },
  });
  const [line, date, zone, offset, distance, host, stratum] = LINE.exec(stdout);
  assert.deepEqual([code, stderr, zone, host, stratum], [
    0,
    "",
    "-0530",
    "localhost 127.0.0.1",
    "1",
  ]);
  assert.ok(Math.abs(offset - 100) <= Number(distance) + 0.002, line);
  const shown = Date.parse(`${date.replace(" ", "T")}+05:30`) - 100_000;
  assert.ok(shown > began - 1000 && shown < Date.now() + 1000, line);
  assert.deepEqual(server.requests.map(({ version }) => version), [3]);
  assert.ok(folder.read("log").includes(line));
});

Deno.test("sntp waits for every server, unless told not to, and fails if none answers", async () => {
  using folder = scratch();
  await using silent = await fakeServer(() => []);
  await using server = await fakeServer();
  const none = await sntp(folder, `-t 0.2 ${silent.at}`);
  assert.equal(none.code, 1);
  assert.match(none.stdout, /^127.0.0.1 no UCST response after 0.2 seconds$/m);
  const hasty = await sntp(folder, `--no-wait ${silent.at} -c ${server.at}`);
  assert.deepEqual([hasty.code, hasty.stdout.includes("no UCST")], [0, false]);
  const patient = await sntp(folder, `-t 2 ${silent.at} ${server.at} ${server.at}`);
  assert.deepEqual([patient.code, patient.stdout.includes("no UCST"), server.requests.length], [
    0,
    true,
    2,
  ]);
});

Deno.test("sntp obeys a kiss-o'-death next time too, and never creates the file", async () => {
  using folder = scratch();
  await using server = await fakeServer((
    reply,
  ) => [reply({ leap: 3, stratum: 0, referenceId: referenceIdOf("DENY") })]);
  const first = await sntp(folder, `-K kod ${server.at}`);
  assert.match(first.stderr, /kod: No such file[^]*KOD code DENY/);
  assert.throws(() => folder.read("kod"));
  folder.write("kod", "");
  await sntp(folder, `-K kod ${server.at}`);
  assert.match(folder.read("kod"), new RegExp(`^[\\da-f]{16} DENY ${server.at}\n$`));
  const last = await sntp(folder, `-K kod ${server.at}`);
  assert.deepEqual([first.code, last.code, server.requests.length], [1, 1, 2]);
  assert.match(last.stdout, /prior KoD for 127.0.0.1/);
});

Deno.test("with a key, sntp takes neither time nor a kiss from a reply without its MAC", async () => {
  using folder = scratch();
  folder.write("keys", "1 SHA256 secret\n2 SHA256 other\n");
  const key = symmetricKey(decodeKey(1, "SHA256", "secret"));
  await using server = await fakeServer((reply) => [
    reply({ stratum: 9 }),
    reply({ stratum: 0, referenceId: referenceIdOf("DENY") }),
    Uint8Array.of(...reply(), 0, 0, 0, 1, ...key.mac(reply())),
  ]);
  assert.equal(LINE.exec((await sntp(folder, `-k keys -a 1 ${server.at}`)).stdout)[6], "1");
  const wrong = await sntp(folder, `-t 1 -k keys -a 2 ${server.at}`);
  assert.deepEqual([wrong.code, LINE.test(wrong.stdout)], [1, false]);
  const missing = await sntp(folder, `-k keys -a 3 ${server.at}`);
  assert.match(missing.stderr, /key 3 is not in keys/);
  assert.deepEqual([missing.code, server.requests.length], [1, 2]);
});

Deno.test("sntp's help, version and saved flags", async () => {
  using folder = scratch();
  assert.match((await sntp(folder, "-?")).stdout, /--steplimit MS/);
  assert.match((await sntp(folder, "-!", { env: { PAGER: "tr a-z A-Z" } })).stdout, /^USAGE: SNTP/);
  assert.match((await sntp(folder, "--version")).stdout, /^sntp \d.*\n$/);
  assert.equal((await sntp(folder, "-o 2 ->")).code, 0);
  assert.equal(folder.read(".ntprc"), "[SNTP]\ntimeout 20\nntpversion 2\n");
  assert.match((await sntp(folder, "")).stderr, /name a server/);
});

testWith(["namespaces", "openssl"], "sntp with broadcasts, the reserved port and NTS", async () => {
  using folder = scratch();
  await using network = await createNetwork(2);
  const [server, on] = network.hosts;
  const { ca, issue } = await createAuthority(folder);
  const { cert, key } = await issue(`IP:${server.address}`);
  folder.write("keys", "1 AES 00112233445566778899aabbccddeeff\n2 MD5 other\n");
  await server.ip("route add 224.0.0.0/4 dev eth0");
  const casts = ["192.0.2.255", "224.0.1.1", "ff05::101"];
  await using daemon = await startDaemon(
    `${ORPHAN}\nkeys keys\ntrustedkey 1\nnts enable\nnts cert ${cert}\nnts key ${key}\nnts cookie cookies\n` +
      casts.map((address) => `broadcast ${address} key 1 minpoll -2\n`).join(""),
    { on: server, folder },
  );
  await daemon.waitFor(/serving key exchanges/);
  const heard = await sntp(
    folder,
    `-k keys -a 1 -r ${casts.map((address) => `-b ${address}`).join(" ")} ${server.address}`,
    { on },
  );
  assert.equal(heard.stdout.match(new RegExp(LINE, "gm"))?.length, 4, heard.stdout + heard.stderr);
  assert.equal((await sntp(folder, `-B 0.6 -k keys -a 2 -b ${casts[0]}`, { on })).code, 1);
  assert.match((await sntp(folder, `-k keys -a 2 ${server.address}`, { on })).stderr, /crypto-NAK/);
  assert.match(
    (await sntp(folder, `-r ${on.address}`, { on: server })).stderr,
    /stop the time daemon/,
  );
  assert.match((await sntp(folder, `--nts --ca ${ca} ${server.address}`, { on })).stdout, LINE);
  const distrusted = await sntp(folder, `--nts ${server.address}`, { on });
  assert.equal(distrusted.code, 1);
  assert.match(distrusted.stderr, /fails the NTS key exchange/);
});
