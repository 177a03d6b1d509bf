/** A server that is nearly idle, beside chronyd: how prompt it is, and how true its stamps are. */

import { Mode } from "../../src/wire/packet.ts";
import { createAuthority } from "../support/certificates.ts";
import { createNetwork } from "../support/network.ts";
import { startChrony } from "../support/peers.ts";
import { eventually, Process, ROOT, scratch, startDaemon } from "../support/process.ts";
import { median, ORPHAN } from "./serving.ts";

const ROUNDS = Number(Deno.env.get("BENCH_ROUNDS") ?? 5);
const SECONDS = 3;
const HERE = "127.0.0.1";
const MANY_CLIENTS = 32;

function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length * share)];
}

async function script(on, name, ...args) {
  const command = [Deno.execPath(), "run", "--allow-all", `${ROOT}/tests/bench/${name}.ts`];
  const { code, stdout, stderr } = await on.run([...command, ...args.map(String)]);
  if (code !== 0) throw new Error(`${name}: ${stderr}`);
  return JSON.parse(stdout);
}

/**
 * Starts both servers, each beside a `neighbour` on a network of its own, and has them take turns.
 * `measure(on, neighbour)` gives figures by name. Returns a row for each: the medians of the rounds.
 */
async function compare({ ours = "", chronyd = "", flags, rounds = ROUNDS }, measure) {
  await using stack = new AsyncDisposableStack();
  const starts = [
    (on) => startChrony(`local stratum 5\nallow\n${chronyd}`, { on }),
    (on) => startDaemon(`${ORPHAN}\n${ours}`, { on, flags }),
  ];
  const servers = [];
  for (const start of starts) {
    const { hosts } = stack.use(await createNetwork(2));
    stack.use(await start(hosts[0]));
    await eventually(async () => (await script(hosts[0], "probe", HERE, 2, 0.1)).held.length > 0);
    servers.push({ hosts, results: [] });
  }
  for (let round = 0; round < rounds; round++) {
    for (const { hosts, results } of servers) results.push(await measure(...hosts));
  }
  const [theirs, own] = servers.map(({ results }) => results);
  const rounded = (values) => Number(median(values).toPrecision(3));
  return Object.fromEntries(
    Object.keys(own[0]).map((name) => [name, {
      ours: rounded(own.map((result) => result[name])),
      chronyd: rounded(theirs.map((result) => result[name])),
      ratio: rounded(own.map((result, round) => result[name] / theirs[round][name] || 0)),
    }]),
  );
}

function lone() {
  return compare({}, async (on) => {
    const { held, lead } = await script(on, "probe", HERE, SECONDS, 0.03);
    return {
      "lone request held, µs": median(held),
      "error of its stamp, µs": median(lead[Mode.server].map(Math.abs)),
    };
  });
}

function stamps() {
  const settings = {
    ours: "peer 192.0.2.2 minpoll 0 maxpoll 0\nbroadcast 192.0.2.255 minpoll 0 maxpoll 0",
    chronyd: "peer 192.0.2.2 minpoll 0 maxpoll 0\nbroadcast 1 192.0.2.255",
    rounds: 1,
  };
  return compare(settings, async (on, neighbour) => {
    const { lead } = await script(neighbour, "probe", on.address, 20, 0.7);
    return {
      "lead of a reply's stamp, µs": median(lead[Mode.server]),
      "lead of a peer packet's, µs": median(lead[Mode.active]),
      "lead of a broadcast's, µs": median(lead[Mode.broadcast]),
    };
  });
}

async function exchanges() {
  using folder = scratch();
  const { ca, issue } = await createAuthority(folder);
  const { cert, key } = await issue(`IP:${HERE}`);
  const settings = {
    ours: `nts enable cert ${cert} key ${key} cookie ${folder.path}/cookies`,
    chronyd: `ntsservercert ${cert}\nntsserverkey ${key}`,
  };
  return await compare(settings, async (on) => {
    const figures = {};
    for (const clients of [1, MANY_CLIENTS]) {
      const [{ perSecond, failed }, { held }] = await Promise.all([
        script(on, "key_exchanges", ca, clients, SECONDS),
        script(on, "probe", HERE, SECONDS, 0.005),
      ]);
      figures[`key exchanges a second, ${clients} at once`] = perSecond;
      figures[`  failed, ${clients} at once`] = failed;
      figures[`  requests held, p99 µs, ${clients} at once`] = quantile(held, 0.99);
    }
    return figures;
  });
}

/** Four programs for each core spin meanwhile. */
function onBusyMachine(label, settings) {
  return compare(settings, async (on) => {
    await using spinners = new AsyncDisposableStack();
    for (let count = 0; count < 4 * navigator.hardwareConcurrency; count++) {
      spinners.use(new Process(["timeout", "30", "sh", "-c", "while :; do :; done"]));
    }
    const { held } = await script(on, "probe", HERE, SECONDS, 0.005);
    return {
      [`${label}, machine busy, p99 µs`]: quantile(held, 0.99),
      [`${label}, machine busy, worst µs`]: Math.max(...held),
    };
  });
}

const busy = () => onBusyMachine("held", {});
const priority = () =>
  onBusyMachine("held under -P", { flags: ["-P", "1"], chronyd: "sched_priority 1" });

const PARTS = { lone, stamps, exchanges, busy, priority };

/** `only` names the parts to run; all if it is empty. */
export async function run(only = []) {
  const unknown = only.find((name) => !Object.hasOwn(PARTS, name));
  if (unknown) throw new Error(`"${unknown}" is not one of ${Object.keys(PARTS).join(", ")}`);
  const rows = {};
  for (const name of only.length > 0 ? only : Object.keys(PARTS)) {
    Object.assign(rows, await PARTS[name]());
  }
  console.log("\nnearly idle");
  console.table(rows);
}
