/** A UDP socket with kernel timestamps, one datagram at a time. */

import {
  type Endpoint,
  type Family,
  familyOf,
  formatEndpoint,
  type IpAddress,
} from "../../base/address.ts";
import { SystemError } from "../../base/errors.ts";
import type { Timestamp } from "../../base/time.ts";
import { MAX_PACKET } from "../../wasm/responder.ts";
import type { Connection, Datagram, SendOptions } from "../host.ts";
import { systemTime } from "./clock.ts";
import {
  decodeControl,
  encodeControl,
  Option,
  type Received,
  type SocketOption,
} from "./control_messages.ts";
import { type EventLoop, Ready, type UrgentPart } from "./event_loop.ts";
import { addressOf, bindLibc, check, closeDescriptor, struct, systemError } from "./libc.ts";
import {
  ADDRESS_FAMILY,
  decodeSocketAddress,
  encodeSocketAddress,
  NONBLOCK_CLOEXEC,
  SOCK_DGRAM,
  SOCKADDR_ROOM,
} from "./socket_address.ts";

const libc = bindLibc({
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  bind: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  connect: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  getsockname: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
  setsockopt: { parameters: ["i32", "i32", "i32", "buffer", "u32"], result: "i32" },
  sendmsg: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  recvmsg: { parameters: ["i32", "buffer", "i32"], result: "i32" },
});

/** Goes through a send as far as the route, and sends nothing. */
export const MSG_PROBE = 0x10;
const [MSG_TRUNC, MSG_ERRQUEUE] = [0x20, 0x2000];
/** Where a time packet has its receive and transmit fields, which tell it from every other. */
const [MARK_START, MARK_END] = [32, 48];
/** Enough of a frame for its lower headers and the time packet's. */
const FRAME_HEAD = 160;
const MAX_AWAITED_DEPARTURES = 32;

/** One `struct msghdr` and all that it points to, shared by every socket of the thread. */
const [IOV, NAME, CONTROL, DATA] = [56, 72, 104, 360];
const scratch = struct(DATA + MAX_PACKET);
for (const [at, target] of [[0, NAME], [16, IOV], [32, CONTROL], [IOV, DATA]]) {
  scratch.view.setBigUint64(at, addressOf(scratch.bytes) + BigInt(target), true);
}
scratch.view.setUint32(24, 1, true);

function describeMessage(nameLength: number, controlLength: number, dataLength: number): void {
  scratch.view.setUint32(8, nameLength, true);
  scratch.view.setUint32(40, controlLength, true);
  scratch.view.setUint32(IOV + 8, dataLength, true);
}

function receivedControl(): Received {
  return decodeControl(scratch.view, CONTROL, scratch.view.getUint32(40, true));
}

function contains(frame: Uint8Array, mark: Uint8Array): boolean {
  return frame.some((_, at) => mark.every((byte, i) => frame[at + i] === byte));
}

let probesAreSilent: boolean | undefined;

/**
 * After a pause, a probe just before the clock is read halves the time from the transmit stamp to the
 * departure, by bringing the sending code into the caches. A sandbox's kernel might send the probe.
 */
export function canProbe(): boolean {
  return probesAreSilent ??= tryProbe();
}

function tryProbe(): boolean {
  let socket: UdpSocket | undefined;
  try {
    socket = UdpSocket.open(4);
    socket.bind({ address: "127.0.0.1", port: 0 });
    socket.connect(socket.local);
    describeMessage(0, 0, 1);
    libc.sendmsg(socket.descriptor, scratch.bytes, MSG_PROBE);
    socket.send(new Uint8Array(2), socket.local);
    return socket.receive()?.bytes.length === 2;
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
    return false;
  } finally {
    socket?.close();
  }
}

export class UdpSocket {
  /** Is given each departure that no `send` is waiting for: the packet, behind its lower headers. */
  onDeparture?: (frame: Uint8Array, time: Timestamp) => void;
  #local: Endpoint;
  #awaited: { readonly mark: Uint8Array; readonly tell: (time: Timestamp) => void }[] = [];

  /** Takes over an open socket. */
  constructor(readonly descriptor: number) {
    this.#local = this.#boundAddress();
  }

  static open(family: Family): UdpSocket {
    const descriptor = libc.socket(ADDRESS_FAMILY[family], SOCK_DGRAM | NONBLOCK_CLOEXEC, 0);
    const socket = new UdpSocket(check(descriptor, `cannot open an IPv${family} socket`));
    socket.setOption(Option.timestampNs, 1);
    socket.reportDestination(true);
    if (family === 6) socket.setOption(Option.ipv6Only, 1);
    return socket;
  }

  get family(): Family {
    return familyOf(this.#local.address);
  }

  get local(): Endpoint {
    return this.#local;
  }

  /** False if the kernel refuses it. */
  setOption([level, name]: SocketOption, value: number | Uint8Array<ArrayBuffer>): boolean {
    const bytes = typeof value === "number" ? new Uint8Array(Int32Array.of(value).buffer) : value;
    return libc.setsockopt(this.descriptor, level, name, bytes, bytes.length) === 0;
  }

  reportDestination(wanted: boolean): void {
    this.setOption(this.family === 4 ? Option.ipPacketInfo : Option.ipv6ReceivePacketInfo, +wanted);
  }

  setDscp(dscp: number): void {
    this.setOption(this.family === 4 ? Option.ipTos : Option.ipv6TrafficClass, dscp << 2);
  }

  bind(local: Endpoint): void {
    const name = encodeSocketAddress(local);
    check(libc.bind(this.descriptor, name, name.length), `cannot bind ${formatEndpoint(local)}`);
    this.#local = this.#boundAddress();
  }

  connect(remote: Endpoint): void {
    const name = encodeSocketAddress(remote);
    check(libc.connect(this.descriptor, name, name.length), `cannot reach ${remote.address}`);
    this.#local = this.#boundAddress();
  }

  /** Joins a multicast group on an interface; on 0, the one that the route to the group takes. */
  join(group: IpAddress, interfaceIndex: number): void {
    const request = struct(136);
    request.view.setUint32(0, interfaceIndex, true);
    request.bytes.set(encodeSocketAddress({ address: group, port: 0 }), 8);
    const option = this.family === 4 ? Option.ipJoinGroup : Option.ipv6JoinGroup;
    check(this.setOption(option, request.bytes) ? 0 : -1, `cannot join ${group}`);
  }

  send(bytes: Uint8Array, to: Endpoint, options: SendOptions = {}): void {
    this.#address(to, options);
    this.#sendAddressed(bytes, to, options);
  }

  /** Calls `finish`, which may use no socket, when all else is ready, and sends what it returns. */
  sendStamped(finish: () => Uint8Array, to: Endpoint, options: SendOptions = {}): void {
    const probes = canProbe();
    this.#address(to, options);
    if (probes) this.#transmit(new Uint8Array(1), MSG_PROBE);
    this.#sendAddressed(finish(), to, options);
  }

  #address(to: Endpoint, { from, ttl, departed }: SendOptions): void {
    const stamp = departed !== undefined;
    const name = encodeSocketAddress(to);
    const control = scratch.bytes.subarray(CONTROL, DATA);
    scratch.bytes.set(name, NAME);
    describeMessage(name.length, encodeControl(control, this.family, { from, ttl, stamp }), 0);
  }

  #transmit(bytes: Uint8Array, flags: number): number {
    if (bytes.length > MAX_PACKET) throw new RangeError(`a packet of ${bytes.length} bytes`);
    scratch.bytes.set(bytes, DATA);
    scratch.view.setUint32(IOV + 8, bytes.length, true);
    return libc.sendmsg(this.descriptor, scratch.bytes, flags);
  }

  #sendAddressed(bytes: Uint8Array, to: Endpoint, { departed }: SendOptions): void {
    if (this.#transmit(bytes, 0) < 0) throw systemError(`cannot send to ${to.address}`);
    if (!departed) return;
    const mark = bytes.slice(MARK_START, MARK_END);
    this.#awaited = [...this.#awaited.slice(1 - MAX_AWAITED_DEPARTURES), { mark, tell: departed }];
    this.collectDepartures();
  }

  /** Empties the error queue, on which the kernel hands back each packet that asked for a stamp. */
  collectDepartures(): void {
    for (;;) {
      describeMessage(SOCKADDR_ROOM, DATA - CONTROL, FRAME_HEAD);
      const length = libc.recvmsg(this.descriptor, scratch.bytes, MSG_ERRQUEUE);
      if (length < 0) return;
      const { time } = receivedControl();
      if (!time) continue;
      const frame = scratch.bytes.subarray(DATA, DATA + length);
      const index = this.#awaited.findIndex(({ mark }) => contains(frame, mark));
      if (index < 0) this.onDeparture?.(frame, time);
      else this.#awaited.splice(index, 1)[0].tell(time);
    }
  }

  /** The next datagram, if one waits. An ICMP error is dropped: anyone can forge one. */
  receive(): Datagram | undefined {
    describeMessage(SOCKADDR_ROOM, DATA - CONTROL, MAX_PACKET);
    const length = libc.recvmsg(this.descriptor, scratch.bytes, 0);
    if (length < 0 || scratch.view.getUint32(48, true) & MSG_TRUNC) return undefined;
    const bytes = scratch.bytes.slice(DATA, DATA + length);
    return this.datagram(bytes, decodeSocketAddress(scratch.view, NAME), receivedControl(), 0);
  }

  /** Puts together what the kernel said of a packet that came to this socket. */
  datagram(bytes: Uint8Array, from: Endpoint, control: Received, flags: number): Datagram {
    const { address, port } = this.#local;
    const to = { address: control.to ?? address, port };
    const arrival = control.time ?? systemTime();
    return { bytes, from, to, local: control.local ?? address, arrival, flags };
  }

  /** Delivers datagrams from `loop`. Returns the function that ends this and closes the socket. */
  deliver(loop: EventLoop, receive: (datagram: Datagram) => void): () => void {
    return this.whenReadable(loop, () => {
      const datagram = this.receive();
      if (!datagram) return;
      loop.attendFor(0);
      receive(datagram);
    });
  }

  /**
   * As `deliver`, for a caller that reads the socket itself, and returns true if it is very busy.
   * It is a handler of `watchSynchronous`.
   */
  whenReadable(loop: EventLoop, read: () => boolean | void, urgent?: UrgentPart): () => void {
    let open = true;
    const handler = (events: number) => {
      if (events & Ready.error) this.collectDepartures();
      if (read()) watch.busy();
    };
    const watch = loop.watchSynchronous(this.descriptor, handler, Ready.read, urgent);
    return () => {
      watch.cancel();
      if (open) this.close();
      open = false;
    };
  }

  close(): void {
    closeDescriptor(this.descriptor);
  }

  #boundAddress(): Endpoint {
    const [name, length] = [struct(SOCKADDR_ROOM), Uint32Array.of(SOCKADDR_ROOM)];
    libc.getsockname(this.descriptor, name.bytes, length);
    return decodeSocketAddress(name.view);
  }
}

/** Opens a socket on a port that the kernel draws at random (RFC 9109), or on `port` of `from`. */
export function connectUdp(
  loop: EventLoop,
  remote: Endpoint,
  receive: (datagram: Datagram) => void,
  from?: IpAddress,
  port = 0,
): Connection {
  const socket = UdpSocket.open(familyOf(remote.address));
  try {
    // Each server's socket has the same port, and the kernel tells their replies apart.
    if (port) socket.setOption(Option.reusePort, 1);
    if (from) socket.bind({ address: from, port });
    socket.connect(remote);
    return {
      local: socket.local,
      send: (bytes, departed) => socket.send(bytes, remote, { departed }),
      setDscp: (dscp) => socket.setDscp(dscp),
      close: socket.deliver(loop, receive),
    };
  } catch (error) {
    socket.close();
    throw error;
  }
}
