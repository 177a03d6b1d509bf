/**
 * A serving port: one socket for each thread's client requests, and one for all other packets, so
 * that a flood of requests, which the kernel must drop from, costs no query and no peer's packet.
 */

import {
  anyAddress,
  type Endpoint,
  type Family,
  familyOf,
  type IpAddress,
} from "../../base/address.ts";
import { SystemError } from "../../base/errors.ts";
import type { Responder } from "../../wasm/responder.ts";
import { Mode } from "../../wire/packet.ts";
import type { Datagram, Listener } from "../host.ts";
import { BatchServer } from "./batch_server.ts";
import { monotonic } from "./clock.ts";
import { Option } from "./control_messages.ts";
import type { EventLoop } from "./event_loop.ts";
import { addressOf, struct } from "./libc.ts";
import { UdpSocket } from "./udp.ts";

const IP_PMTUDISC_PROBE = 3;
/** Of each family: a host with hundreds of addresses is left to the wildcard for the rest. */
const MAX_ADDRESS_SOCKETS = 8;
const RECEIVE_BUFFER = 1 << 20;

/** Another thread that serves. */
export interface ServingThread {
  /** The kernel's. */
  readonly id: number;
  /** Takes a socket over, and returns the function that closes it. */
  readonly serve: (socket: UdpSocket) => () => void;
}

/** Classic BPF, and the offset at which it finds the IP header. */
const Bpf = {
  loadWord: 0x20,
  loadByte: 0x30,
  and: 0x54,
  multiply: 0x24,
  shiftRight: 0x74,
  modulo: 0x94,
  skipIfEqual: 0x15,
  returnA: 0x16,
  returnConstant: 0x06,
};
const SKF_NET_OFF = -0x100000;
const LAST_WORD_OF_SOURCE: Record<Family, number> = { 4: 12, 6: 20 };

/** All requests of one address go to one of the first `threads` sockets, which then knows its rate. */
function steer(socket: UdpSocket, threads: number): void {
  const program = [
    [Bpf.loadByte, 0],
    [Bpf.and, 7],
    [Bpf.skipIfEqual, Mode.client, 1],
    [Bpf.returnConstant, threads],
    [Bpf.loadWord, SKF_NET_OFF + LAST_WORD_OF_SOURCE[socket.family]],
    [Bpf.multiply, 0x9e3779b1],
    [Bpf.shiftRight, 16],
    [Bpf.modulo, threads],
    [Bpf.returnA, 0],
  ];
  // A `struct sock_fprog`, and after it the instructions that it points to.
  const { bytes, view } = struct(16 + 8 * program.length);
  view.setUint16(0, program.length, true);
  view.setBigUint64(8, addressOf(bytes) + 16n, true);
  for (const [index, [code, operand, skip = 0]] of program.entries()) {
    view.setUint16(16 + 8 * index, code, true);
    view.setUint8(18 + 8 * index, skip);
    view.setUint32(20 + 8 * index, operand, true);
  }
  // A kernel that refuses, as a sandbox's may, spreads packets by address and port instead.
  socket.setOption(Option.steerReusePort, bytes.subarray(0, 16));
}

function bindSockets(local: Endpoint, count: number): UdpSocket[] {
  const sockets: UdpSocket[] = [];
  try {
    while (sockets.length < count) {
      const socket = UdpSocket.open(familyOf(local.address));
      sockets.push(socket);
      socket.setOption(Option.broadcast, 1);
      socket.setOption(Option.receiveBuffer, RECEIVE_BUFFER);
      // An IPv6 address cannot otherwise be bound while it is being checked for duplicates.
      socket.setOption(Option.ipFreeBind, 1);
      if (count > 1) socket.setOption(Option.reusePort, 1);
      socket.bind(local);
    }
    if (count > 1) steer(sockets[0], count - 1);
    return sockets;
  } catch (error) {
    for (const socket of sockets) socket.close();
    throw error;
  }
}

/** Each thread's request socket, and last the one for everything else. */
function bindGroup(local: Endpoint, threads: number, unicast: boolean): UdpSocket[] {
  const sockets = bindSockets(local, threads + 1);
  for (const socket of sockets.slice(0, threads)) {
    // A reply that may not be fragmented needs no IP identification, which is costly to choose. None
    // is larger than its request, and a forged report of a small MTU is then ignored too.
    socket.setOption(Option.ipMtuDiscover, IP_PMTUDISC_PROBE);
    if (unicast) socket.reportDestination(false);
  }
  return sockets;
}

/**
 * A socket with one address need not be told, or tell, the address of each packet. So beside a
 * wildcard, the host's present addresses get sockets too; any other is still the wildcard's.
 */
function bindGroups(local: Endpoint, threads: number, own: ReadonlySet<IpAddress>): UdpSocket[][] {
  const family = familyOf(local.address);
  const groups = [bindGroup(local, threads, own.has(local.address))];
  if (local.address !== anyAddress(family)) return groups;
  const present = own.values().filter((address) => familyOf(address) === family);
  for (const address of present.take(MAX_ADDRESS_SOCKETS)) {
    try {
      groups.push(bindGroup({ address, port: local.port }, threads, true));
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
    }
  }
  return groups;
}

export function listenUdp(
  loop: EventLoop,
  local: Endpoint,
  responder: Responder,
  receive: (datagram: Datagram) => void,
  workers: readonly ServingThread[],
  ownAddresses: ReadonlySet<IpAddress>,
): Listener {
  // A shared port would quietly be shared with another daemon too, so see first that it is free.
  bindSockets(local, 1)[0].close();
  const threads = 1 + workers.length;
  const groups = bindGroups(local, threads, ownAddresses);
  const socket = groups[0][threads];
  const counts = { received: 0, sent: 0, failed: 0 };
  const handUp = (datagram: Datagram) => {
    loop.attendFor(0);
    receive(datagram);
  };
  const serve = (own: UdpSocket) => {
    const server = new BatchServer(own, responder, handUp, own !== socket, counts);
    return own.whenReadable(loop, () => server.serve(), own === socket ? undefined : server);
  };
  const owners = [serve, ...workers.map((worker) => worker.serve), serve];
  const closers = groups.flatMap((group) => group.map((each, index) => owners[index](each)));
  return {
    local: socket.local,
    counts,
    since: monotonic(),
    send: (bytes, to, options) => socket.send(bytes, to, options),
    sendStamped: (finish, to, options) => socket.sendStamped(finish, to, options),
    join: (group, interfaceIndex) => socket.join(group, interfaceIndex),
    setDscp: (dscp) => groups.flat().forEach((each) => each.setDscp(dscp)),
    close: () => closers.forEach((close) => close()),
  };
}
