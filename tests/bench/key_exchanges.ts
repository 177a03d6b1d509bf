/** `CA CLIENTS SECONDS`: each client exchanges keys with 127.0.0.1 again and again. Prints the rate. */

const [ca, clients, seconds] = Deno.args;
const options = {
  hostname: "127.0.0.1",
  caCerts: [Deno.readTextFileSync(ca)],
  alpnProtocols: ["ntske/1"],
};
/** NTPv4, AES-SIV-CMAC-256, and the end. */
const REQUEST = Uint8Array.fromHex("80010002000080040002000f80000000");
/** A refusal is a few bytes. */
const SHORTEST_GRANT = 100;

async function getsCookies() {
  const connection = await Deno.connect({ hostname: options.hostname, port: 4460 });
  connection.setNoDelay();
  using stream = await Deno.startTls(connection, options);
  await stream.write(REQUEST);
  return await stream.read(new Uint8Array(4096)) > SHORTEST_GRANT;
}

const counts = { good: 0, failed: 0 };
const began = performance.now();
await Promise.all(Array.from({ length: Number(clients) }, async () => {
  while (performance.now() - began < seconds * 1000) {
    counts[await getsCookies().catch(() => false) ? "good" : "failed"]++;
  }
}));
const perSecond = counts.good * 1000 / (performance.now() - began);
console.log(JSON.stringify({ perSecond, failed: counts.failed }));
