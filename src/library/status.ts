/** Reading any ntpd's state, by the means of `ntpq`. */

import { type Timestamp, toUnix } from "../base/time.ts";
import { coarseTime, monotonic } from "../host/portable/clock.ts";
import { resolveName } from "../host/portable/names.ts";
import { openQuerySocket } from "../host/portable/query_socket.ts";
import { peerRow } from "../tools/ntpq/peer_row.ts";
import { type Reading, readingOf } from "../tools/ntpq/session.ts";
import { jsonVariables, numberOf } from "../tools/ntpq/values.ts";
import { askControl } from "../tools/query/control_client.ts";
import type { Network } from "../tools/query/environment.ts";
import { Refusal } from "../tools/query/failures.ts";
import { ATTEMPTS, Link } from "../tools/query/link.ts";
import { ErrorCode, Opcode } from "../wire/mode6.ts";
import { decodeAssociations, decodeSystemStatus } from "../wire/mode6_data.ts";
import { Leap, UNSYNCHRONISED } from "../wire/packet.ts";
import { checkOptions, failure, parseServer, translate } from "./checks.ts";
import { DEFAULT_TIMEOUT_MILLISECONDS, withDeadline } from "./deadline.ts";
import { requireNetwork } from "./host.ts";

/**
 * The options of {@link status}.
 *
 * @example
 * ```ts
 * import type { StatusOptions } from "ntpd-ts";
 *
 * const options: StatusOptions = { timeout: 1000 };
 * ```
 */
export interface StatusOptions {
  /** For the whole call; 5000 by default. */
  readonly timeout?: number;
  readonly signal?: AbortSignal;
}

/**
 * What a daemon says of itself. None of it is authenticated, and its text may hold any character.
 *
 * @example
 * ```ts
 * import { type Status, status } from "ntpd-ts";
 *
 * const { synchronised, variables }: Status = await status("localhost");
 * console.log(synchronised, variables.version);
 * ```
 */
export interface Status {
  readonly synchronised: boolean;
  /** 16 if it has none. */
  readonly stratum: number;
  readonly sources: readonly SourceStatus[];
  /** Under ntpd's names and in its units, but for timestamps, which are Unix milliseconds or 0. */
  readonly variables: Readonly<Record<string, string | number | readonly number[] | undefined>>;
}

/**
 * One source of a daemon: a row of `ntpq -p`.
 *
 * @example
 * ```ts
 * import { type SourceStatus, status } from "ntpd-ts";
 *
 * const { sources } = await status("localhost");
 * const wrong: SourceStatus[] = sources.filter(({ selection }) => selection === "falsetick");
 * ```
 */
export interface SourceStatus {
  /** Of a pool, or of a name that is not resolved, it tells nothing: see `variables.srchost`. */
  readonly address: string;
  /** How far it got in selection. The daemon follows a `sys.peer` or a `pps.peer`. */
  readonly selection:
    | "reject"
    | "falsetick"
    | "excess"
    | "outlier"
    | "candidate"
    | "backup"
    | "sys.peer"
    | "pps.peer";
  readonly stratum: number;
  /** One bit for each of the last eight polls that was answered, the newest lowest. */
  readonly reach: number;
  /** The time between polls. */
  readonly poll: number;
  /** The source's time less the daemon's. */
  readonly offset: number;
  readonly delay: number;
  readonly jitter: number;
  readonly variables: Status["variables"];
}

const NETWORK: Network = {
  monotonic,
  connect: openQuerySocket,
  sleep: () => Promise.resolve(),
  async resolve(name): ReturnType<Network["resolve"]> {
    const found = await resolveName(name);
    if ("error" in found) throw failure("unresolved", `${name}: ${found.error}`);
    return found;
  },
};

function typedVariables({ variables }: Reading): Status["variables"] {
  const typed = (value: unknown) =>
    typeof value === "bigint" ? Number(value && toUnix(value as Timestamp) * 1000) : value ?? "";
  const entries = Object.entries(jsonVariables(variables));
  return Object.fromEntries(
    entries.map(([name, value]) => [name, typed(value)]),
  ) as Status["variables"];
}

function describeSource(reading: Reading): SourceStatus {
  const row = peerRow(reading, coarseTime());
  const { address, selection, stratum, reach, offset, delay, jitter } = row;
  const [poll, variables] = [row.poll * 1000, typedVariables(reading)];
  return { address, selection, stratum, reach, poll, offset, delay, jitter, variables };
}

async function readStatus(link: Link): Promise<Status> {
  const read = async (associationId: number) =>
    readingOf(
      associationId,
      await askControl(link, { opcode: Opcode.readVariables, associationId }),
    );
  const system = await read(0);
  const list = decodeAssociations((await askControl(link, { opcode: Opcode.readStatus })).data);
  const sources: SourceStatus[] = [];
  for (const { associationId } of list.sort((a, b) => a.associationId - b.associationId)) {
    try {
      sources.push(describeSource(await read(associationId)));
    } catch (error) {
      // It has gone since it was listed.
      if (!(error instanceof Refusal && error.code === ErrorCode.unknownAssociation)) throw error;
    }
  }
  return {
    synchronised: decodeSystemStatus(system.status).leap !== Leap.unknown,
    stratum: numberOf(system.values.get("stratum")) ?? UNSYNCHRONISED,
    sources,
    variables: typedVariables(system),
  };
}

/**
 * Reads the sources and variables of this daemon, ntpd or NTPsec, as `ntpq` does.
 *
 * @param host A name or an address, with `:port` if it is not 123.
 *
 * @example
 * ```ts
 * import { status } from "ntpd-ts";
 *
 * const { sources } = await status("localhost");
 * for (const { address, selection, offset } of sources) console.log(address, selection, offset);
 * ```
 */
export async function status(host: string, options: StatusOptions = {}): Promise<Status> {
  checkOptions(options, { timeout: "number", signal: "AbortSignal" });
  const { timeout = DEFAULT_TIMEOUT_MILLISECONDS, signal } = options;
  parseServer(host);
  requireNetwork();
  // The last attempt outlasts the deadline, so that every silence is the same failure.
  const settings = { timeout: timeout / 1000 / (ATTEMPTS - 0.5), interrupted: false };
  const link = new Link(NETWORK, host, settings);
  const hint = "it may be down, or restrict this host with noquery";
  const late = () => failure("timeout", `${host}: no reply in ${timeout} ms; ${hint}`);
  // A lookup may outlast the call, and then open a socket.
  const read = () => readStatus(link).finally(() => link.close());
  try {
    return await withDeadline({ timeout, signal }, read, late);
  } catch (error) {
    throw translate(error, error instanceof Refusal ? "refused" : "network");
  } finally {
    settings.interrupted = true;
    link.close();
  }
}
