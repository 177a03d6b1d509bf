/** Two hosts: the one that runs a daemon, and one with many addresses to look at it from. */

import { familyOf } from "../../src/base/address.ts";
import { UdpSocket } from "../../src/host/linux/udp.ts";
import { createNetwork } from "../support/network.ts";

const { symbols: libc } = Deno.dlopen("libc.so.6", {
  open: { parameters: ["buffer", "i32"], result: "i32" },
  setns: { parameters: ["i32", "i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
});

/** The daemon's addresses, by interface. */
export const LOCAL = {
  lo: ["127.0.0.1", "::1"],
  eth0: ["192.0.2.1", "2001:db8::1"],
  "eth0:1": ["192.0.2.3"],
  svc0: ["192.0.2.201"],
};
/** The one server that answers. */
export const SERVER = "192.0.2.2";
/** The far host also has the addresses that end in these numbers, in both families. */
const SENDERS = Array.from({ length: 84 }, (_, index) => 16 + index);

/** A socket stays in the namespace that its thread was in when it was made. */
function within(namespace, action) {
  const [home, there] = ["/proc/thread-self/ns/net", `/proc/${namespace.holder.pid}/ns/net`]
    .map((path) => libc.open(new TextEncoder().encode(`${path}\0`), 0));
  if (libc.setns(there, 0) !== 0) throw new Error("cannot enter a network namespace");
  try {
    return action();
  } finally {
    libc.setns(home, 0);
    for (const descriptor of [home, there]) libc.close(descriptor);
  }
}

export async function createLab() {
  const network = await createNetwork(2);
  const [near, far] = network.hosts;
  await near.ip(
    // ntpd ends if it meets a link-local address that is still being checked for duplicates.
    "link set eth0 down",
    "link set eth0 addrgenmode none",
    "link set eth0 up",
    "addr add 2001:db8::1/64 dev eth0 nodad",
    "addr add 192.0.2.3/24 dev eth0 label eth0:1",
    "link add svc0 type veth peer name svc1",
    "addr add 192.0.2.201/32 dev svc0",
    "link set svc0 addrgenmode none",
    "link set svc1 addrgenmode none",
    "link set svc0 up",
    "link set svc1 up",
  );
  await far.ip(...SENDERS.flatMap((n) => [
    `addr add 192.0.2.${n}/24 dev eth0`,
    `addr add 2001:db8::${n}/64 dev eth0 nodad`,
  ]));
  return {
    near,
    /** A socket on whichever host has the address. */
    socket(address, port = 0) {
      const host = /^127\.|^::1$/.test(address) ? near : far;
      const socket = within(host, () => UdpSocket.open(familyOf(address)));
      socket.bind({ address, port });
      return socket;
    },
    [Symbol.asyncDispose]: () => network[Symbol.asyncDispose](),
  };
}
