/** How the cost of a reply grows with the clients, with the access list, and with threads. */

import { scratch } from "../support/process.ts";
import { buildLoad } from "./load.ts";
import { compare, report } from "./serving.ts";

/** Networks of every length from /12 to /32, none of which covers a client: the longest search. */
function restrictLines(count) {
  return Array.from({ length: count }, (_, i) => {
    const address = [10, (i * 37) & 255, i >> 8, i & 255].join(".");
    return `restrict ${address}/${32 - i % 21} noquery`;
  }).join("\n");
}

export async function run() {
  using folder = scratch();
  const load = await buildLoad(folder);
  const ours = (name, config, clients) => ({ name, server: "ours", config, settings: { clients } });
  const tables = {
    "clients": [
      ours("1,000", "", 1e3),
      ours("1,000,000", "", 1e6),
      ours("1,000,000, all listed", "mru maxdepth 1000000 maxage 3600", 1e6),
    ],
    "restrict lines": [ours("10", restrictLines(10), 1e4), ours("10,000", restrictLines(1e4), 1e4)],
    "workers": [ours("1", "", 1e4), ours("2", "workers 2", 1e4)],
  };
  for (const [title, entrants] of Object.entries(tables)) {
    report(title, await compare(entrants, load));
  }
}
