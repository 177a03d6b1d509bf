/** Test hosts in network namespaces of their own, on one bridge that leads nowhere else. */

import { eventually, Process, run } from "./process.ts";

async function must(command, options) {
  const { code, stderr } = await run(command, options);
  if (code !== 0) throw new Error(`${command.join(" ")}: ${stderr}`);
}

/** A namespace lives as long as its holder, which ends by itself if the test is killed. */
async function openNamespace() {
  const holder = new Process(["unshare", "-n", "sleep", "1800"]);
  const own = Deno.readLinkSync("/proc/self/ns/net");
  await eventually(() => Deno.readLinkSync(`/proc/${holder.pid}/ns/net`) !== own);
  const prefix = ["nsenter", "-t", String(holder.pid), "-n"];
  return {
    holder,
    /** Put before a command to run it there. */
    prefix,
    run: (command, options) => run([...prefix, ...command], options),
    start: (command, options) => new Process([...prefix, ...command], options),
    /** Runs lines of `ip`. */
    ip: (...lines) => must([...prefix, "ip", "-batch", "-"], { input: lines.join("\n") + "\n" }),
  };
}

/**
 * `await using network = await createNetwork(2)`. Host `i` has `eth0`, with the `address`
 * 192.0.2.(i+1) and the `address6` 2001:db8::(i+1); its port on the bridge is `port<i>`.
 */
export async function createNetwork(size) {
  const [bridge, ...spaces] = await Promise.all(Array.from({ length: size + 1 }, openNamespace));
  const hosts = spaces.map((space, i) => ({
    ...space,
    address: `192.0.2.${i + 1}`,
    address6: `2001:db8::${i + 1}`,
  }));
  await bridge.ip(
    "link add br0 type bridge mcast_snooping 0",
    "link set br0 up",
    ...hosts.flatMap(({ holder }, i) => [
      `link add port${i} type veth peer name eth0 netns ${holder.pid}`,
      `link set port${i} master br0 up`,
    ]),
  );
  await Promise.all(hosts.map((host) =>
    host.ip(
      "link set lo up",
      `addr add ${host.address}/24 brd + dev eth0`,
      `addr add ${host.address6}/64 dev eth0 nodad`,
      "link set eth0 up",
    )
  ));
  return {
    hosts,
    bridge,
    async [Symbol.asyncDispose]() {
      await Promise.all([bridge, ...hosts].map(({ holder }) => holder.stop()));
    },
  };
}
