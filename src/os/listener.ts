/** A serving socket, and the sockets that share its port on other threads. */

import { type Endpoint, type Family, familyOf } from "../core/address.ts";
import { SystemError } from "../core/errors.ts";
import type { Datagram, Listener } from "../core/host.ts";
import type { Responder } from "../core/responder.ts";
import { BatchServer } from "./batch_server.ts";
import { monotonic } from "./clock.ts";
import { Option } from "./control_messages.ts";
import type { EventLoop } from "./event_loop.ts";
import { addressOf, struct } from "./libc.ts";
import { UdpSocket } from "./udp.ts";

const RECEIVE_BUFFER = 1 << 20;

/** Another thread that serves. It takes a socket over, and returns the function that closes it. */
export type Sibling = (socket: UdpSocket) => () => void;

/** Classic BPF, and the offset at which it finds the IP header. */
const Bpf = { loadWord: 0x20, multiply: 0x24, shiftRight: 0x74, modulo: 0x94, returnA: 0x16 };
const SKF_NET_OFF = -0x100000;

/** Has the kernel give all packets of one address to one socket, whose thread then knows its rate. */
function steerByAddress(socket: UdpSocket, sockets: number): void {
  const lastWordOfSource: Record<Family, number> = { 4: 12, 6: 20 };
  const program = [
    [Bpf.loadWord, SKF_NET_OFF + lastWordOfSource[socket.family]],
    [Bpf.multiply, 0x9e3779b1],
    [Bpf.shiftRight, 16],
    [Bpf.modulo, sockets],
    [Bpf.returnA, 0],
  ];
  // A `struct sock_fprog`, and after it the instructions that it points to.
  const { bytes, view } = struct(16 + 8 * program.length);
  view.setUint16(0, program.length, true);
  view.setBigUint64(8, addressOf(bytes) + 16n, true);
  for (const [index, [code, operand]] of program.entries()) {
    view.setUint16(16 + 8 * index, code, true);
    view.setUint32(20 + 8 * index, operand, true);
  }
  if (!socket.setOption(Option.steerReusePort, bytes.subarray(0, 16))) {
    throw new SystemError("EOPNOTSUPP", "the kernel cannot share a port by address", "workers");
  }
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
    if (count > 1) steerByAddress(sockets[0], count);
    return sockets;
  } catch (error) {
    for (const socket of sockets) socket.close();
    throw error;
  }
}

export function listenUdp(
  loop: EventLoop,
  local: Endpoint,
  responder: Responder,
  receive: (datagram: Datagram) => void,
  siblings: readonly Sibling[],
): Listener {
  // A shared port would quietly be shared with another daemon too, so see first that it is free.
  if (siblings.length > 0) bindSockets(local, 1)[0].close();
  const sockets = bindSockets(local, 1 + siblings.length);
  const [socket] = sockets;
  const server = new BatchServer(socket, responder, receive);
  const closers = [
    socket.whenReadable(loop, () => server.serve()),
    ...siblings.map((adopt, index) => adopt(sockets[index + 1])),
  ];
  return {
    local: socket.local,
    counts: server.counts,
    since: monotonic(),
    send: (bytes, to, options) => socket.send(bytes, to, options),
    join: (group, interfaceIndex) => socket.join(group, interfaceIndex),
    setDscp: (dscp) => sockets.forEach((each) => each.setDscp(dscp)),
    close: () => closers.forEach((close) => close()),
  };
}
