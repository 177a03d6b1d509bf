/** Reading status words and variables. */

import { ErrorCode } from "../../wire/mode6.ts";
import { decodeVariables, encodeAssociations, encodeVariables } from "../../wire/mode6_data.ts";
import { clockVariables, sourceVariables } from "../variables/source.ts";
import { systemVariables } from "../variables/system.ts";
import type { VariableSet } from "../variables/table.ts";
import type { Reply, Request } from "./request.ts";

function replyWith(set: VariableSet, status: number, asked: Uint8Array): Reply {
  const names = decodeVariables(asked).map(([name]) => name);
  if (!names.every((name) => set.has(name))) return { error: ErrorCode.unknownVariable };
  return { status, data: encodeVariables(set.read(names)) };
}

export function readVariables({ state, message: { associationId, data } }: Request): Reply {
  const { system, sources } = state.timekeeper;
  if (associationId === 0) return replyWith(systemVariables(state), system.statusWord, data);
  const source = sources.get(associationId);
  if (!source) return { error: ErrorCode.unknownAssociation };
  return replyWith(sourceVariables(state, source), source.statusWord, data);
}

export function readStatus(request: Request): Reply {
  const { state: { timekeeper: { system, sources } }, message } = request;
  if (message.associationId !== 0) return readVariables(request);
  const list = Array.from(sources.values(), (source) => ({
    associationId: source.id,
    status: source.statusWord,
  }));
  return { status: system.statusWord, data: encodeAssociations(list) };
}

/** Association 0 stands for the system peer if that is a clock, and otherwise for the first clock. */
export function readClock({ state, message: { associationId, data } }: Request): Reply {
  const { system, sources } = state.timekeeper;
  const candidates = associationId
    ? [sources.get(associationId)]
    : [system.peer, ...sources.values()];
  const source = candidates.find((source) => source && state.clockVariables.has(source.id));
  const clock = source && state.clockVariables.get(source.id)?.();
  if (!source || !clock) return { error: ErrorCode.unknownAssociation };
  return replyWith(clockVariables(source, clock), clock.status, data);
}
