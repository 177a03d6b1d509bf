/** A simulated receiver on a TCP port of 127.0.0.1: `nmead.ts PORT EARLY`. */

import { everySecond } from "./pty.ts";
import { nmea } from "./timecodes.ts";

const [port, early] = Deno.args.map(Number);
const listener = Deno.listen({ hostname: "127.0.0.1", port });
const clients = new Set();
console.log("ready");
everySecond(early, (second) => {
  const { RMC, GGA, GSA, ZDA } = nmea(second);
  const bytes = new TextEncoder().encode(RMC + GGA + GSA + ZDA);
  for (const client of clients) client.write(bytes).catch(() => clients.delete(client));
});
for await (const client of listener) clients.add(client);
