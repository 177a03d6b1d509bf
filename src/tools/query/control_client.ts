/** Asking a daemon over mode 6. */

import {
  decodeControl,
  encodeControl,
  ErrorCode,
  MAX_FRAGMENT,
  Reassembly,
  type Signer,
} from "../../wire/mode6.ts";
import { CommandFailure, Refusal } from "./failures.ts";
import type { Collector, Link } from "./link.ts";

/** What every daemon since xntpd answers. */
export const CONTROL_VERSION = 2;

export interface ControlRequest {
  readonly opcode: number;
  readonly associationId?: number;
  readonly data?: Uint8Array;
  readonly version?: number;
  readonly key?: Signer;
  /** What may be wrong if nothing comes back. */
  readonly hint?: string;
}

export interface ControlReply {
  readonly status: number;
  readonly data: Uint8Array;
}

const HINT = "the host may be down, or restrict this one with noquery";

/** In the words of the classic ntpq, which scripts look for. */
export function controlRefusal(status: number, associationId = 0): Refusal {
  const code = status >> 8;
  const messages: Record<number, string> = {
    [ErrorCode.unspecified]: "Server returned an unspecified error",
    [ErrorCode.permission]: "Server disallowed request (authentication?)",
    [ErrorCode.badFormat]: "Server reports a bad format request packet",
    [ErrorCode.badOpcode]: "Server reports a bad opcode in request",
    [ErrorCode.unknownAssociation]: `Association ID ${associationId} unknown to server`,
    [ErrorCode.unknownVariable]: "A request variable unknown to the server",
    [ErrorCode.badValue]: "Server indicates a request variable was bad",
    [ErrorCode.restricted]: "Server's restrictions forbid the request",
  };
  return new Refusal(code, messages[code] ?? `Server returns unknown error code ${code}`);
}

/**
 * A request, and the sequence number that its reply will have. That is random, to make a reply hard
 * to forge. So is the unused status of a signed request, which lets a daemon tell a replay.
 */
export function controlPacket(request: ControlRequest): { packet: Uint8Array; sequence: number } {
  const { opcode, associationId, data, version = CONTROL_VERSION, key } = request;
  if (data && data.length > MAX_FRAGMENT) {
    throw new CommandFailure(`A request holds ${MAX_FRAGMENT} bytes; this has ${data.length}`);
  }
  const [sequence, salt] = crypto.getRandomValues(new Uint16Array(2));
  const status = key ? salt || 1 : 0;
  const packet = encodeControl({ version, opcode, sequence, status, associationId, data }, key);
  return { packet, sequence };
}

export function askControl(link: Link, request: ControlRequest): Promise<ControlReply> {
  const { opcode, associationId, hint = HINT } = request;
  const { packet, sequence } = controlPacket(request);
  const newCollector = (): Collector<ControlReply> => {
    const fragments = new Reassembly();
    return (bytes) => {
      const message = decodeControl(bytes);
      if (!message?.response || message.truncated) return undefined;
      if (message.sequence !== sequence || message.opcode !== opcode) return undefined;
      if (message.error) throw controlRefusal(message.status, associationId);
      const whole = fragments.add(message);
      return whole ? { status: message.status, data: whole } : "part";
    };
  };
  return link.exchange(packet, newCollector, hint);
}
