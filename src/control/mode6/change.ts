/** The operations that change the daemon. */

import type { IpAddress } from "../../base/address.ts";
import { Restrict } from "../../wasm/access_list.ts";
import { ErrorCode } from "../../wire/mode6.ts";
import { dataText, decodeVariables, unquote, type Variable } from "../../wire/mode6_data.ts";
import { Leap } from "../../wire/packet.ts";
import type { DaemonState } from "../daemon_state.ts";
import type { TrapKind } from "../traps.ts";
import { systemVariables } from "../variables/system.ts";
import type { Reply, Request } from "./request.ts";

const LEAP_VARIABLES = ["leap", "leapindication", "leapwarning"];
/** What each of xntpd's codes puts in place of the sources' leap bits. */
const OVERRIDES = [undefined, Leap.insert, Leap.delete, Leap.none];
const LONGEST_ANSWER = 1024;

function say(text: string): Reply {
  return { data: new TextEncoder().encode(`${text.slice(0, LONGEST_ANSWER)}\r\n`) };
}

function textOf({ message }: Request): string {
  return new TextDecoder().decode(message.data).replace(/\0+$/, "").trim();
}

/** The change that writes a variable, or an `ErrorCode`. */
function planWrite(
  state: DaemonState,
  from: IpAddress,
  [name, given]: Variable,
): (() => void) | number {
  const own = state.settings.variables.get(name);
  if (!own && !LEAP_VARIABLES.includes(name)) {
    return systemVariables(state).has(name) ? ErrorCode.permission : ErrorCode.unknownVariable;
  }
  if (given === undefined) return ErrorCode.badFormat;
  const value = unquote(given);
  if (LEAP_VARIABLES.includes(name)) {
    // ntpq shows leap bits in binary, so they may well be written so.
    const code = /^[01]{2}$/.test(value) ? parseInt(value, 2) : /^[0-3]$/.test(value) ? +value : -1;
    return code < 0 ? ErrorCode.badValue : () => state.leapOverride = OVERRIDES[code];
  }
  if (/[^ -~]|"/.test(value)) return ErrorCode.badValue;
  return () => state.configure(`setvar "${name}=${value}"${own?.listed ? " default" : ""}`, from);
}

/** Writes all of the variables, or none. */
export function writeVariables({ state, message, datagram }: Request): Reply {
  if (message.associationId !== 0 || datagram.flags & Restrict.nomodify) {
    return { error: ErrorCode.permission };
  }
  const writes: (() => void)[] = [];
  for (const variable of decodeVariables(message.data)) {
    const plan = planWrite(state, datagram.from.address, variable);
    if (typeof plan === "number") return { error: plan };
    writes.push(plan);
  }
  state.log.info(`${datagram.from.address} writevar: ${dataText(message.data)}`);
  for (const write of writes) write();
  return { status: state.timekeeper.system.statusWord };
}

export function configure(request: Request): Reply {
  const { state, message, datagram } = request;
  if (message.associationId !== 0) return { error: ErrorCode.badValue };
  if (datagram.flags & Restrict.nomodify) {
    return say("runtime configuration prohibited by restrict ... nomodify");
  }
  const messages = state.configure(textOf(request), datagram.from.address);
  const lines = messages.map(({ refused, message }) =>
    `${refused ? "error" : "warning"}: ${message}`
  );
  // Scripts look for these very words.
  if (!messages.some(({ refused }) => refused)) lines.unshift("Config Succeeded");
  return say(lines.join("\r\n"));
}

export function saveConfig(request: Request): Reply {
  const { state, datagram } = request;
  if (datagram.flags & Restrict.nomodify) {
    return say("saveconfig prohibited by restrict ... nomodify");
  }
  const outcome = state.save(textOf(request));
  state.log.info(`${datagram.from.address} saveconfig: ${outcome}`);
  return say(outcome);
}

function trapKind({ authorised, datagram }: Request): TrapKind {
  return authorised && !(datagram.flags & Restrict.lowpriotrap) ? "requested" : "low";
}

export function setTrap(request: Request): Reply {
  const { state, message: { version }, datagram: { from, local, flags } } = request;
  const trap = { to: from, from: local, kind: trapKind(request), version };
  const accepted = !(flags & Restrict.notrap) && state.traps.set(trap, state.uptime());
  return accepted ? {} : { error: ErrorCode.permission };
}

export function unsetTrap(request: Request): Reply {
  const removed = request.state.traps.remove(request.datagram.from, trapKind(request));
  return removed ? {} : { error: ErrorCode.unknownAssociation };
}
