/** Moves batches of packets between a socket and the responder's memory, with no copy. */

import { BATCH } from "../../../assembly/responder/constants.ts";
import { localTagOf } from "../../base/address.ts";
import type { Seconds } from "../../base/time.ts";
import type { Core } from "../../wasm/core.ts";
import type { Responder, ResponderExports } from "../../wasm/responder.ts";
import type { Datagram, SocketCounts } from "../host.ts";
import { CLOCK_REALTIME } from "./clock.ts";
import { decodeControl } from "./control_messages.ts";
import type { UrgentPart } from "./event_loop.ts";
import { addressOf, bindLibc } from "./libc.ts";
import { SendPacing } from "./send_pacing.ts";
import { decodeSocketAddress } from "./socket_address.ts";
import { canProbe, MSG_PROBE, type UdpSocket } from "./udp.ts";

const libc = bindLibc({
  recvmmsg: { parameters: ["i32", "pointer", "u32", "i32", "pointer"], result: "i32" },
  syscall: { parameters: ["i32", "i32", "pointer", "u32", "i32"], result: "i32" },
  clock_gettime: { parameters: ["i32", "pointer"], result: "i32" },
});

interface BatchExports extends ResponderExports {
  pinBatch(address: bigint): void;
  receiveHeaders(): number;
  sendHeaders(): number;
  batchClock(): number;
  answerBatch(received: number, unicastOnly: boolean, boundTag: number): number;
  finishBatch(first: number, length: number, sealCost: Seconds, sendCost: Seconds): number;
  handedUpCount(): number;
  handedUpAt(index: number): number;
}

/** The C library's `sendmmsg` is a cancellation point, which costs two locked instructions a call. */
const SENDMMSG = Deno.build.arch === "aarch64" ? 269 : 307;
const [MMSGHDR, MMSGHDR_LENGTH] = [64, 56];
const NAME_TO_CONTROL = 32;
/** Packets taken from one socket before the others, and the timers, have their turn. */
const PACKETS_A_TURN = 512;
const BUSY = 16;

export class BatchServer implements UrgentPart {
  readonly #core: Core<BatchExports>;
  readonly #boundTag: number;
  readonly #pacing = new SendPacing();
  readonly #probes = Number(canProbe());
  #receiveHeaders: Deno.PointerValue = null;
  #sendHeaders: Deno.PointerValue[] = [];
  #clock: Deno.PointerValue = null;
  /** Empty once linear memory has grown. */
  #timespec: Int32Array = new Int32Array(0);
  /** Of the batch that has been begun: its packets, its replies, and what became of the first. */
  #received = 0;
  #answered = 0;
  #firstSealed = 0;
  #firstSealNanoseconds = 0;
  #firstSent = 0;

  /** @param unicastOnly For a socket that shares its port: each of them is given every broadcast. */
  constructor(
    private readonly socket: UdpSocket,
    private readonly responder: Responder,
    private readonly receive: (datagram: Datagram) => void,
    private readonly unicastOnly: boolean,
    private readonly counts: SocketCounts = { received: 0, sent: 0, failed: 0 },
  ) {
    this.#core = responder.core.as();
    this.#boundTag = localTagOf(socket.local.address);
    socket.onDeparture = (frame, time) => responder.departed(frame, time);
    this.#pin();
  }

  get begun(): boolean {
    return this.#received > 0;
  }

  begin(): void {
    if (this.#timespec.length > 0) this.#beginBatch(this.#probes);
  }

  /** Answers what waits, for one turn. True if that was much. */
  serve(): boolean {
    const { exports } = this.#core;
    const { counts, responder } = this;
    let [taken, replies, sent] = [0, 0, 0];
    if (this.#timespec.length === 0) this.#pin();
    while (taken < PACKETS_A_TURN) {
      if (!this.begun) this.#beginBatch(0);
      if (!this.begun) break;
      taken += this.#received;
      replies += this.#answered;
      this.#received = 0;
      sent += this.#firstSent + this.#sendRest();
      // A packet that came alone is unlikely to have been followed by another.
      if (taken === 1 || exports.handedUpCount() > 0) break;
    }
    counts.received += taken;
    counts.sent += sent;
    counts.failed += replies - sent;
    responder.count("wakeups");
    responder.count("usefulWakeups", Math.sign(taken));
    responder.count("sent", sent);
    responder.count("sendFailed", replies - sent);
    if (taken > 0 && exports.handedUpCount() > 0) this.#handUp();
    return taken >= BUSY;
  }

  /**
   * Takes a batch, and sends the first reply by itself: after a pause that send finds cold caches and
   * sleeping readers, so no other should ride on it. As an `UrgentPart`, this has no branch.
   */
  #beginBatch(probes: number): void {
    const { exports } = this.#core;
    const { descriptor } = this.socket;
    const header = this.#sendHeaders[0];
    const received = Math.max(libc.recvmmsg(descriptor, this.#receiveHeaders, BATCH, 0, null), 0);
    this.#readClock();
    const answered = exports.answerBatch(received, this.unicastOnly, this.#boundTag);
    const length = Math.min(answered, 1);
    libc.syscall(SENDMMSG, descriptor, header, length & probes, MSG_PROBE);
    const stamped = this.#readClock();
    this.#firstSealed = exports.finishBatch(0, length, this.#pacing.sealCost.value, 0);
    this.#firstSealNanoseconds = this.#readClock() - stamped;
    this.#firstSent = Math.max(libc.syscall(SENDMMSG, descriptor, header, length, 0), 0);
    this.#received = received;
    this.#answered = answered;
  }

  /** Returns how many of the replies after the first the kernel took. */
  #sendRest(): number {
    const { exports } = this.#core;
    const { descriptor } = this.socket;
    const [pacing, replies] = [this.#pacing, this.#answered];
    if (this.#firstSealed) pacing.sealCost.measured(between(0, this.#firstSealNanoseconds));
    let sent = 0;
    let now = this.#readClock();
    for (let next = 1, length = 0; next < replies; next += length) {
      length = Math.min(pacing.groupSize, replies - next);
      const sealed = exports.finishBatch(
        next,
        length,
        pacing.sealCost.value,
        pacing.sendCost.value,
      );
      const began = sealed ? this.#readClock() : now;
      if (sealed) pacing.sealCost.measured(between(now, began) / sealed);
      // A reply that is refused ends the call, and must not take those behind it along.
      for (let done = 0; done < length;) {
        const count = libc.syscall(
          SENDMMSG,
          descriptor,
          this.#sendHeaders[next + done],
          length - done,
          0,
        );
        sent += Math.max(count, 0);
        done += Math.max(count, 0) + 1;
      }
      now = this.#readClock();
      pacing.sent(length, between(began, now));
    }
    return sent;
  }

  /** Reads the system clock into the responder's memory, and returns its nanoseconds. */
  #readClock(): number {
    libc.clock_gettime(CLOCK_REALTIME, this.#clock);
    return this.#timespec[2];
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
    this.#timespec = new Int32Array(bytes.buffer, exports.batchClock(), 4);
  }
}

/** From one reading of the clock's nanoseconds to a later one, less than a second on. */
function between(earlier: number, later: number): Seconds {
  return (later >= earlier ? later - earlier : later - earlier + 1e9) * 1e-9;
}
