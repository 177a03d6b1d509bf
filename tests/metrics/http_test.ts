import assert from "node:assert/strict";
import { MOST_CONNECTIONS, reply, respond, serveHttp } from "../../src/metrics/http.ts";
import { EventLoop } from "../../src/host/linux/event_loop.ts";
import { listenTcp } from "../../src/host/linux/tcp_server.ts";
import { ask } from "../support/client.ts";
import { fuzz, mutated } from "../support/fuzz.ts";
import { eventually, freePort, sleep, startDaemon } from "../support/process.ts";

const ORPHAN = "tos orphan 5 orphanwait 0";
const bytesOf = (text) => new TextEncoder().encode(text);
const echo = (path) => reply(200, path);

function answerTo(bytes) {
  return respond(bytes, echo)?.map((part) => new TextDecoder().decode(part)).join("");
}

/** Sends the pieces one after another, and returns all that comes back. */
async function exchange(port, ...pieces) {
  const connection = await Deno.connect({ hostname: "127.0.0.1", port });
  for (const piece of pieces) await connection.write(bytesOf(piece)).then(() => sleep(0.02));
  return await new Response(connection.readable).text();
}

Deno.test("HTTP: GET and HEAD are answered, and all else gets its status", () => {
  const cases = [
    ["GET /a?b=c HTTP/1.1\r\nHost: x\r\n\r\n", /^HTTP\/1.1 200 OK\r\n[^]*\r\n\r\n\/a$/],
    ["GET http://x:1/a HTTP/1.0\n\n", /\r\n\r\n\/a$/],
    ["HEAD /a HTTP/1.1\r\n\r\n", /Content-Length: 2\r\n[^]*\r\n\r\n$/],
    ["POST /a HTTP/1.1\r\n\r\n", /^HTTP\/1.1 405 [^]*Allow: GET, HEAD/],
    ["PRI * HTTP/2.0\r\n", /^HTTP\/1.1 400 /],
    ["GET / HTTP/1.1\r\nX: ".padEnd(16384, "a"), /^HTTP\/1.1 431 /],
  ];
  for (const [text, pattern] of cases) assert.match(answerTo(bytesOf(text)), pattern);
  assert.equal(answerTo(bytesOf("GET / HTTP/1.1\r\nHost: x\r\n")), undefined);
});

const REQUEST = bytesOf("GET /metrics?a=b HTTP/1.1\r\nHost: localhost\r\nAccept: */*\r\n\r\n");

fuzz("an HTTP request gets a well-formed head, or is waited for", mutated([REQUEST]), (bytes) => {
  const head = respond(bytes, echo)?.[0];
  if (!head) return assert.doesNotMatch(new TextDecoder().decode(bytes), /\n\r?\n/);
  assert.match(
    new TextDecoder().decode(head),
    /^HTTP\/1.1 \d{3} [\w ]+\r\n([\w-]+: [ -~]+\r\n)+\r\n$/,
  );
});

Deno.test("HTTP: a request may come in pieces, but not for ever", async () => {
  const loop = new EventLoop();
  const running = loop.run();
  const [patient, impatient] = [30, 0.2].map((patience) => {
    const port = freePort();
    return {
      port,
      ...serveHttp(loop, listenTcp(loop, { address: "127.0.0.1", port }), echo, patience),
    };
  });
  assert.match(await exchange(patient.port, "GET /pie", "ces HTTP/1.1\r\n", "\r\n"), /\/pieces$/);
  assert.match(await exchange(patient.port, "GET /".padEnd(20000, "a")), /^HTTP\/1.1 431 /);
  assert.equal(await exchange(impatient.port, "GET / HTTP/1.1\r\n"), "");
  patient.cancel();
  impatient.cancel();
  loop.stop();
  await running;
});

Deno.test("stalled HTTP clients are bounded, and keep out neither time nor a scrape", async () => {
  const port = freePort();
  await using daemon = await startDaemon(`${ORPHAN}\nmetrics listen 127.0.0.1:${port}`);
  const descriptors = () => [...Deno.readDirSync(`/proc/${daemon.pid}/fd`)].length;
  const idle = descriptors();
  using stalled = new DisposableStack();
  for (let count = 0; count < 3 * MOST_CONNECTIONS; count++) {
    await stalled.use(await Deno.connect({ hostname: "127.0.0.1", port })).write(bytesOf("GET /"));
  }
  assert.equal((await ask(daemon.port, { seconds: 20 })).stratum, 5);
  assert.match(await exchange(port, "GET /healthz HTTP/1.1\r\n\r\n"), /^HTTP\/1.1 200 [^]*orphan/);
  assert(descriptors() <= idle + MOST_CONNECTIONS + 4);
  assert.equal((await daemon.stop()).code, 0);
});

Deno.test("a metrics port in use gets one line, and is taken when it comes free", async () => {
  const port = freePort();
  using other = Deno.listen({ hostname: "127.0.0.1", port });
  await using daemon = await startDaemon(`${ORPHAN}\nmetrics listen 127.0.0.1:${port}`);
  assert.equal((await ask(daemon.port, { seconds: 20 })).stratum, 5);
  const lines = daemon.output.split("\n").filter((line) => line.includes("metrics"));
  assert.equal(lines.length, 1);
  assert.match(lines[0], new RegExp(`127.0.0.1:${port}: Address already in use.*metrics listen`));
  other.close();
  daemon.signal("SIGHUP");
  assert.match(await eventually(() => exchange(port, "GET / HTTP/1.0\n\n")), /<h1>/);
});
