/** Moves batches of packets between a socket and the responder's memory, with no copy. */

import { BATCH } from "../../assembly/responder/constants.ts";
import { type Endpoint, familyOf } from "../core/address.ts";
import type { Datagram, Listener } from "../core/host.ts";
import type { Responder, ResponderExports } from "../core/responder.ts";
import type { Seconds } from "../core/time.ts";
import type { Core } from "../core/wasm.ts";
import { CLOCK_REALTIME } from "./clock.ts";
import { decodeControl, Option } from "./control_messages.ts";
import type { EventLoop } from "./event_loop.ts";
import { addressOf, bindLibc } from "./libc.ts";
import { decodeSocketAddress } from "./socket_address.ts";
import { UdpSocket } from "./udp.ts";

const libc = bindLibc({
  recvmmsg: { parameters: ["i32", "pointer", "u32", "i32", "pointer"], result: "i32" },
  sendmmsg: { parameters: ["i32", "pointer", "u32", "i32"], result: "i32" },
  clock_gettime: { parameters: ["i32", "pointer"], result: "i32" },
});

interface BatchExports extends ResponderExports {
  pinBatch(address: bigint): void;
  receiveHeaders(): number;
  sendHeaders(): number;
  batchClock(): number;
  answerBatch(received: number): number;
  finishBatch(first: number, length: number, lead: Seconds, spacing: Seconds): void;
  handedUpCount(): number;
  handedUpAt(index: number): number;
}

const [MMSGHDR, MMSGHDR_LENGTH] = [64, 56];
const NAME_TO_CONTROL = 32;
/** Batches taken from one socket before the others, and the timers, have their turn. */
const BATCHES_A_TURN = 16;
const SEND_GROUP = 2;
const RECEIVE_BUFFER = 1 << 20;

class BatchServer {
  readonly #core: Core<BatchExports>;
  #pinned?: Uint8Array;
  #receiveHeaders: Deno.PointerValue = null;
  #sendHeaders: Deno.PointerValue[] = [];
  #clock: Deno.PointerValue = null;

  constructor(
    private readonly socket: UdpSocket,
    private readonly responder: Responder,
    private readonly receive: (datagram: Datagram) => void,
  ) {
    this.#core = responder.core.as();
  }

  serve(): void {
    const { exports } = this.#core;
    for (let turn = 0; turn < BATCHES_A_TURN; turn++) {
      if (this.#pinned !== this.#core.bytes) this.#pin();
      const received = libc.recvmmsg(this.socket.descriptor, this.#receiveHeaders, BATCH, 0, null);
      if (received <= 0) return;
      this.#send(exports.answerBatch(received));
      if (exports.handedUpCount() > 0) return this.#handUp();
      if (received < BATCH) return;
    }
  }

  #send(replies: number): void {
    let failed = 0;
    for (let next = 0; next < replies;) {
      const length = Math.min(SEND_GROUP, replies - next);
      libc.clock_gettime(CLOCK_REALTIME, this.#clock);
      this.#core.exports.finishBatch(next, length, 0, 0);
      const sent = libc.sendmmsg(this.socket.descriptor, this.#sendHeaders[next], length, 0);
      failed += length - Math.max(sent, 0);
      next += length;
    }
    this.responder.count("sent", replies - failed);
    if (failed) this.responder.count("sendFailed", failed);
  }

  /** Copies every packet out before delivering any, since a handler may use the responder. */
  #handUp(): void {
    const { exports, bytes, view } = this.#core;
    Array.from({ length: exports.handedUpCount() }, (_, index) => {
      const note = exports.handedUpAt(index);
      const [slot, name] = [bytes[note], view.getUint32(note + 4, true)];
      const packet = exports.packetOf(slot);
      const length = view.getUint32(
        exports.receiveHeaders() + slot * MMSGHDR + MMSGHDR_LENGTH,
        true,
      );
      return this.socket.datagram(
        bytes.slice(packet, packet + length),
        decodeSocketAddress(view, name),
        decodeControl(view, name + NAME_TO_CONTROL, bytes[note + 1]),
        exports.flagsOf(slot),
      );
    }).forEach((datagram) => this.receive(datagram));
  }

  /** Linear memory may move when it grows, and the kernel is given addresses. */
  #pin(): void {
    const { exports, bytes } = this.#core;
    const base = addressOf(bytes);
    const pointer = (offset: number) => Deno.UnsafePointer.create(base + BigInt(offset));
    exports.pinBatch(base);
    this.#receiveHeaders = pointer(exports.receiveHeaders());
    this.#sendHeaders = Array.from(
      { length: BATCH },
      (_, i) => pointer(exports.sendHeaders() + i * MMSGHDR),
    );
    this.#clock = pointer(exports.batchClock());
    this.#pinned = bytes;
  }
}

export function listenUdp(
  loop: EventLoop,
  local: Endpoint,
  responder: Responder,
  receive: (datagram: Datagram) => void,
): Listener {
  const socket = new UdpSocket(familyOf(local.address));
  try {
    socket.setOption(Option.broadcast, 1);
    socket.setOption(Option.receiveBuffer, RECEIVE_BUFFER);
    // An IPv6 address cannot otherwise be bound while it is being checked for duplicates.
    socket.setOption(Option.ipFreeBind, 1);
    socket.bind(local);
    const server = new BatchServer(socket, responder, receive);
    return {
      local: socket.local,
      send: (bytes, to, options) => socket.send(bytes, to, options),
      join: (group, interfaceIndex) => socket.join(group, interfaceIndex),
      setDscp: (dscp) => socket.setDscp(dscp),
      close: socket.whenReadable(loop, () => server.serve()),
    };
  } catch (error) {
    socket.close();
    throw error;
  }
}
