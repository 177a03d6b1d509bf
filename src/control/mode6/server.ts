/** Answers control messages (mode 6), and makes the messages that traps are sent. */

import { isLoopback } from "../../base/address.ts";
import type { Datagram } from "../../host/host.ts";
import type { Source } from "../../sync/source.ts";
import {
  decodeControl,
  encodeResponse,
  ErrorCode,
  MAX_RESPONSE,
  Opcode,
  type ReceivedControl,
  type Signer,
} from "../../wire/mode6.ts";
import { encodeVariables, quote } from "../../wire/mode6_data.ts";
import type { OwnCounter } from "../counters.ts";
import type { DaemonState } from "../daemon_state.ts";
import { ReplayGuard } from "../replay.ts";
import type { Trap } from "../traps.ts";
import { clockVariables, sourceVariables } from "../variables/source.ts";
import { systemVariables } from "../variables/system.ts";
import { hex } from "../variables/table.ts";
import { configure, saveConfig, setTrap, unsetTrap, writeVariables } from "./change.ts";
import { readList } from "./lists.ts";
import { MruReader } from "./mru_list.ts";
import { readClock, readStatus, readVariables } from "./read.ts";
import type { Reply, Request } from "./request.ts";

interface Operation {
  /** A trap sent to a forged address is an attack (CVE-2016-9310), but loopback cannot be forged. */
  readonly needs?: "key" | "key or loopback";
  readonly changes?: boolean;
  run(request: Request): Reply;
}

function operations(mru: MruReader): Partial<Record<number, Operation>> {
  return {
    [Opcode.readStatus]: { run: readStatus },
    [Opcode.readVariables]: { run: readVariables },
    [Opcode.readClock]: { run: readClock },
    [Opcode.requestNonce]: { run: (request) => mru.requestNonce(request) },
    [Opcode.readMru]: { run: (request) => mru.read(request) },
    [Opcode.readList]: { needs: "key", run: readList },
    [Opcode.writeVariables]: { needs: "key", changes: true, run: writeVariables },
    [Opcode.writeClock]: { run: () => ({ error: ErrorCode.permission }) },
    [Opcode.configure]: { needs: "key", changes: true, run: configure },
    [Opcode.saveConfig]: { needs: "key", changes: true, run: saveConfig },
    [Opcode.setTrap]: { needs: "key or loopback", changes: true, run: setTrap },
    [Opcode.unsetTrap]: { needs: "key or loopback", changes: true, run: unsetTrap },
  };
}

/** Why a packet gets no answer at all. To answer a response could start an endless exchange. */
function reasonToIgnore(message: ReceivedControl): OwnCounter | undefined {
  if (message.response) return "inputResponses";
  if (message.more) return "inputFragments";
  if (message.error) return "inputErrors";
  if (message.offset !== 0) return "badOffset";
  if (message.version < 2 || message.version > 4) return "badVersion";
}

export class Mode6Server {
  readonly #operations: Partial<Record<number, Operation>>;
  readonly #replays = new ReplayGuard();

  /** @param secret Random bytes, for nonces. */
  constructor(private readonly state: DaemonState, secret: Uint8Array) {
    this.#operations = operations(new MruReader(secret));
  }

  /** The packets to send back. */
  answer(datagram: Datagram): Uint8Array[] {
    const { counters } = this.state;
    counters.count("requests");
    const message = decodeControl(datagram.bytes);
    const reason = message ? reasonToIgnore(message) : "tooShort";
    if (reason) counters.count(reason);
    return message && !reason ? this.#dispatch(datagram, message) : [];
  }

  /** The packets that tell a trap of an event of the system's, or of a source's. */
  announce(trap: Trap, source: Source | undefined, detail: string | undefined): Uint8Array[] {
    const { state } = this;
    const { system } = state.timekeeper;
    const variables = (source ? sourceVariables(state, source) : systemVariables(state)).read();
    const clock = source?.events.last === "clock_event" &&
      state.clockVariables.get(source.id)?.();
    if (source && clock) {
      variables.push(
        ["refclockstatus", hex(clock.status)],
        ...clockVariables(source, clock).read(),
      );
    }
    if (detail) variables.push(["detail", quote(detail)]);
    state.counters.count("trapsSent");
    return encodeResponse({
      leap: system.monitoredLeap,
      version: trap.version,
      opcode: Opcode.trap,
      sequence: trap.sequence++ & 0xffff,
      status: (source ?? system).statusWord,
      associationId: source?.id,
      data: encodeVariables(variables).subarray(0, MAX_RESPONSE),
    });
  }

  #dispatch(datagram: Datagram, message: ReceivedControl): Uint8Array[] {
    const { state } = this;
    const { from } = datagram;
    const { mac } = message;
    const claimed = mac && state.key(mac.keyId, from.address);
    const key = mac && claimed?.verify(mac.covered, mac.digest) ? claimed : undefined;
    const refuse = (error: number) => this.#encode(message, { error }, key);
    const operation = this.#operations[message.opcode];
    if (message.truncated || !operation) {
      state.counters.count(message.truncated ? "dataTooShort" : "badOpcode");
      return refuse(message.truncated ? ErrorCode.badFormat : ErrorCode.badOpcode);
    }

    const authorised = key !== undefined && key.id === state.settings.controlKey;
    const run = () =>
      this.#encode(message, operation.run({ state, datagram, message, authorised }), key);
    if (!operation.needs) return run();
    if (!mac || !authorised) {
      const local = operation.needs === "key or loopback" && isLoopback(from.address);
      return local && !mac ? run() : refuse(ErrorCode.permission);
    }
    // A request has no use for its status word, so our ntpq puts a random number there.
    const signed = { digest: mac.digest, from, unique: message.status !== 0 };
    return this.#replays.once(signed, state.uptime(), operation.changes ?? false, run) ??
      refuse(ErrorCode.permission);
  }

  #encode(request: ReceivedControl, reply: Reply, key: Signer | undefined): Uint8Array[] {
    if (!reply) return [];
    const { counters, timekeeper: { system: { monitoredLeap: leap } } } = this.state;
    const { version, opcode, sequence, associationId } = request;
    const header = { leap, version, opcode, sequence, associationId };
    if ("error" in reply) {
      counters.count("errors");
      return encodeResponse({ ...header, error: true, status: reply.error << 8 }, key);
    }
    const data = reply.data?.subarray(0, MAX_RESPONSE);
    const packets = encodeResponse({ ...header, status: reply.status, data }, key);
    counters.count("responses");
    counters.count("fragments", packets.length - 1);
    return packets;
  }
}
