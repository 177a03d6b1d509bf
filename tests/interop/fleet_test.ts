import assert from "node:assert/strict";
import { testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import { eventually, ROOT, sleep, startDaemon } from "../support/process.ts";

const POLL = "minpoll -1 maxpoll -1";
/** The top servers' time is not this machine's, so that a daemon that did nothing would be seen. */
const [OFFSET, RATE] = [0.06, 40e-6];
const script = (
  name,
  ...args
) => [
  Deno.execPath(),
  "run",
  "--allow-ffi",
  `${ROOT}/tests/support/${name}.ts`,
  ...args.map(String),
];

testWith(
  ["namespaces"],
  "20 daemons stay within 1 ms while a top server is killed and a link is cut",
  async () => {
    await using network = await createNetwork(21);
    await using stack = new AsyncDisposableStack();
    const [reference, ...hosts] = network.hosts;
    await stack.use(reference.start(script("skewed_server", OFFSET, RATE))).waitFor(/ready/);

    const [top, middle, leaves] = [hosts.slice(0, 3), hosts.slice(3, 7), hosts.slice(7)];
    const daemons = [];
    for (const [tier, upstream] of [[top, [reference]], [middle, top], [leaves, middle]]) {
      const config = upstream.map(({ address }) => `server ${address} ${POLL}`).join("\n");
      for (const on of tier) daemons.push(stack.use(await startDaemon(config, { on })));
    }

    const spread = async (watched) => {
      const { stdout } = await reference.run(
        script("measure", reference.address, ...watched.map(({ address }) => address)),
      );
      const offsets = JSON.parse(stdout);
      assert(offsets.every((offset) => offset > OFFSET / 2), stdout);
      return Math.max(...offsets) - Math.min(...offsets);
    };
    await eventually(async () => await spread(hosts) < 0.0005, 90);
    await sleep(3);

    await daemons[0].stop("SIGKILL");
    const cut = (state) => network.bridge.ip(`link set port4 ${state}`);
    await cut("down");
    const reachable = hosts.filter((host) => host !== top[0] && host !== middle[0]);
    for (let round = 0; round < 6; round++) {
      await sleep(1);
      const now = await spread(reachable);
      assert(now < 0.001, `${now} s apart`);
    }
    await daemons[4].waitFor(/192\.0\.2\.2\b.*unreachable/);
    await daemons[19].waitFor(/192\.0\.2\.5\b.*unreachable/);
    await cut("up");
    const healed = await eventually(() => spread(hosts.slice(1)));
    assert(healed < 0.001, `${healed} s apart`);
  },
);
