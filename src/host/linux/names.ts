/** Host names through the system's resolver, on a helper thread. */

import type { Family, IpAddress } from "../../base/address.ts";
import { Slots } from "../../base/slots.ts";
import type { Resolution } from "../host.ts";
import { bindLibc, cString, memoryAt, pointerIn, stringAt, struct } from "./libc.ts";
import {
  ADDRESS_FAMILY,
  encodeSocketAddress,
  SOCK_DGRAM,
  socketAddressAt,
} from "./socket_address.ts";

const libc = bindLibc({
  getaddrinfo: {
    parameters: ["buffer", "pointer", "buffer", "buffer"],
    result: "i32",
    nonblocking: true,
  },
  getnameinfo: {
    parameters: ["buffer", "u32", "buffer", "u32", "pointer", "u32", "i32"],
    result: "i32",
    nonblocking: true,
  },
  freeaddrinfo: { parameters: ["pointer"], result: "void" },
  gai_strerror: { parameters: ["i32"], result: "pointer" },
});

const NI_NAMEREQD = 8;

/** The runtime has few helper threads, and lookups that hang must not take them all. */
const lookups = new Slots(16);

/** The buffers of each running lookup, kept from the garbage collector. */
const running = new Set<object>();

function inTurn<Result>(buffers: object, lookUp: () => Promise<Result>): Promise<Result> {
  running.add(buffers);
  return lookups.run(lookUp).finally(() => running.delete(buffers));
}

/** The addresses of a name, in the system's order of preference. */
export async function resolveName(name: string, family?: Family): Promise<Resolution> {
  if (name.includes("\0")) return { error: "not a host name" };
  const [text, hints, head] = [cString(name), struct(48), struct(8)];
  hints.view.setInt32(4, family ? ADDRESS_FAMILY[family] : 0, true);
  hints.view.setInt32(8, SOCK_DGRAM, true);
  const call = () => libc.getaddrinfo(text, null, hints.bytes, head.bytes);
  const status = await inTurn([text, hints, head], call);
  if (status !== 0) return { error: stringAt(libc.gai_strerror(status)) };
  const addresses = new Set<IpAddress>();
  for (let entry = pointerIn(head.view, 0); entry; entry = pointerIn(memoryAt(entry, 48), 40)) {
    const endpoint = socketAddressAt(pointerIn(memoryAt(entry, 48), 24));
    if (endpoint) addresses.add(endpoint.address);
  }
  libc.freeaddrinfo(pointerIn(head.view, 0));
  return { addresses: [...addresses] };
}

/** The name that an address claims to have. It is text from outside, and is not verified. */
export async function nameOfAddress(address: IpAddress): Promise<string | undefined> {
  const [socket, name] = [encodeSocketAddress({ address, port: 0 }), struct(1025).bytes];
  const call = () =>
    libc.getnameinfo(socket, socket.length, name, name.length, null, 0, NI_NAMEREQD);
  if (await inTurn([socket, name], call) !== 0) return undefined;
  return new TextDecoder().decode(name.subarray(0, name.indexOf(0)));
}
