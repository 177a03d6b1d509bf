import assert from "node:assert/strict";
import { main } from "../../src/tools/ntptrace.ts";
import { daemonWith, portClosed, runIn } from "./query/stand_in.ts";

const hop = (stratum, peer, more = "") =>
  daemonWith({
    0: [0, `stratum=${stratum}, offset=-1.5, rootdelay=10, rootdisp=2, refid=GPS, peer=7${more}`],
    7: [0, `srcadr=${peer}`],
  });
const trace = (args, daemons, options) =>
  runIn(
    main,
    args,
    (packet, to, world) => (daemons[`${to.address} ${to.port}`] ?? portClosed)(packet, to, world),
    options,
  );
const hostsOf = ({ stdout }) => stdout.trim().split("\n").map((line) => line.split(": ")[0]);

const CHAIN = {
  "127.0.0.1 123": hop(3, "192.0.2.2"),
  "192.0.2.2 123": hop(2, "2001:db8::1, srcport=1123"),
  "2001:db8::1 1123": hop(1, "127.127.20.0"),
};

Deno.test("ntptrace follows system peers to the primary server, on any port", async () => {
  const names = { "127.0.0.1": "localhost", "192.0.2.2": "two\x1b.example" };
  const figures = "offset -0.001500, synch distance 0.007000";
  assert.equal(
    (await trace([], CHAIN, { names })).stdout,
    `localhost: stratum 3, ${figures}\ntwo\\x1b.example: stratum 2, ${figures}\n` +
      `[2001:db8::1]:1123: stratum 1, ${figures}, refid 'GPS'\n`,
  );
  assert.deepEqual(hostsOf(await trace(["-n", "-m2"], CHAIN, { names })), [
    "127.0.0.1",
    "192.0.2.2",
  ]);
  assert.equal(hostsOf(await trace(["-r", "192.0.2.2"], CHAIN)).length, 2);
});

Deno.test("ntptrace ends at a clock, a circle, another host's loopback or a silent host", async () => {
  const CASES = [
    [hop(2, "127.127.1.0"), /^$/],
    [hop(16, "192.0.2.3"), /^$/],
    [hop(2, "127.0.0.1"), /^$/],
    [hop(2, "192.0.2.2"), /leads back to 192.0.2.2/],
    [hop(2, "192.0.2.3"), /192.0.2.3: Connection refused/],
  ];
  for (const [daemon, complaint] of CASES) {
    const result = await trace([], { ...CHAIN, "192.0.2.2 123": daemon });
    assert.deepEqual([result.code, hostsOf(result)], [0, ["127.0.0.1", "192.0.2.2"]]);
    assert.match(result.stderr, complaint);
  }
  await assert.rejects(trace([], {}), /is ntpd running/);
});
