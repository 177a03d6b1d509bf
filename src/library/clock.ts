/** The daemon, run inside a program, on a clock of its own. */

import { SystemError } from "../base/errors.ts";
import { logTo } from "../base/log.ts";
import { messageOf, printable } from "../base/text.ts";
import { readouts } from "../control/readouts.ts";
import { diagnose } from "../control/why.ts";
import { Daemon } from "../daemon/daemon.ts";
import { BindFailure } from "../daemon/listeners.ts";
import { EventLoop } from "../host/portable/event_loop.ts";
import { checkOptions, failure, translate } from "./checks.ts";
import { clockConfig, usesNts } from "./config.ts";
import { LibraryHost, requireNetwork } from "./host.ts";
import { TrueTime } from "./true_time.ts";

/**
 * The options of {@link startClock}. It needs `servers`, `config` or both.
 *
 * @example
 * ```ts
 * import type { ClockOptions } from "ntpd-ts";
 *
 * const serving: ClockOptions = { config: "pool pool.ntp.org iburst\nport 1123", onWarning: console.warn };
 * ```
 */
export interface ClockOptions {
  /** Names or addresses, each with `:port` if need be. Half of them must answer, and agree. */
  readonly servers?: readonly string[];
  /** Authenticates every server by NTS. A port is then that of the key exchange. */
  readonly nts?: boolean;
  /** The path of a PEM file with the authorities that NTS trusts, in place of the usual ones. */
  readonly ca?: string;
  /** The text of an `ntp.conf`. With a `port` line, the clock is served on that port. */
  readonly config?: string;
  /** Is given each warning and error that the daemon would log. */
  readonly onWarning?: (message: string) => void;
  /** Closes the clock. */
  readonly signal?: AbortSignal;
}

/**
 * One reading of a {@link Clock}: `earliest <= time <= latest`, and so is true time.
 *
 * @example
 * ```ts
 * import type { TimeInterval } from "ntpd-ts";
 *
 * const surelyBefore = (a: TimeInterval, b: TimeInterval): boolean => a.latest < b.earliest;
 * ```
 */
export interface TimeInterval {
  /** The best estimate. It never runs backwards: where it must go back, it stands still. */
  readonly time: number;
  readonly earliest: number;
  readonly latest: number;
}

/**
 * A clock that follows its servers, and keeps the program running, until it is closed.
 *
 * @example
 * ```ts
 * import type { Clock } from "ntpd-ts";
 *
 * const hasSurelyPassed = (clock: Clock, deadline: number): boolean => clock.now().earliest > deadline;
 * ```
 */
export interface Clock {
  /** Resolves once `now` works, however long that takes. Rejects if the clock is closed first. */
  readonly synchronised: Promise<void>;
  /** Throws an `NtpError` until then, which says what each source is doing, and after `close`. */
  now(): TimeInterval;
  /** Resolves when no timer or socket is left. It may be called more than once. */
  close(): Promise<void>;
}

/** In the words of `ntpq -c why`, unless more is known. */
function describeSources({ state, timekeeper }: Daemon): string {
  const { system, sources } = readouts(state);
  const explained = diagnose(system, sources).sources;
  const texts = [...timekeeper.sources.values()].map((source, index) => {
    const silent = source.counts.received === 0 && source.state === "unreachable";
    const text = source.problem?.detail ?? (silent ? "no reply yet" : explained[index].text);
    return `${source.name}: ${text}`;
  });
  return texts.join("; ") || "it has no source";
}

/**
 * Starts a clock that keeps true time from several servers. It never sets the system clock.
 *
 * @example
 * ```ts
 * import { startClock } from "ntpd-ts";
 *
 * const clock = await startClock({ servers: ["0.pool.ntp.org", "1.pool.ntp.org", "2.pool.ntp.org"] });
 * await clock.synchronised;
 * const { time, earliest, latest } = clock.now();
 * await clock.close();
 * ```
 */
export async function startClock(options: ClockOptions): Promise<Clock> {
  checkOptions(options, {
    servers: "array",
    nts: "boolean",
    ca: "string",
    config: "string",
    onWarning: "function",
    signal: "AbortSignal",
  });
  const { onWarning, signal } = options;
  signal?.throwIfAborted();
  const { config, warnings } = clockConfig(options);
  requireNetwork();

  let lastWarning = "no interface rule matches an address";
  const warn = (message: string) => {
    const text = lastWarning = printable(message);
    // What the program's own function throws must not unwind the daemon.
    if (onWarning) queueMicrotask(() => onWarning(text));
  };
  const survive = (error: unknown) =>
    warn(error instanceof SystemError ? error.message : `internal error: ${messageOf(error)}`);
  const host = new LibraryHost(new EventLoop(survive));
  const log = logTo((level, message) =>
    (level === "warning" || level === "error") && warn(message)
  );
  const daemon = new Daemon(host, config, log, (error) => {
    host.after(0, () => end(translate(error, "unsynchronised")));
  });
  const { promise: synchronised, resolve, reject } = Promise.withResolvers<void>();
  // A program need not wait for it.
  synchronised.catch(() => {});
  const trueTime = new TrueTime(daemon, host.clock, resolve);

  let ended: { readonly reason: unknown; readonly closed: Promise<void> } | undefined;
  const abort = () => void end(signal?.reason);
  function end(reason: unknown): Promise<void> {
    if (ended) return ended.closed;
    signal?.removeEventListener("abort", abort);
    reject(reason);
    daemon.stop();
    return (ended = { reason, closed: host.close() }).closed;
  }

  try {
    warnings.forEach(warn);
    if (usesNts(config)) await host.requireTls(config.nts.ca);
    await daemon.start();
    signal?.throwIfAborted();
    if (config.port !== 0 && daemon.listeners.all.length === 0) {
      throw failure("network", `cannot serve on port ${config.port}: ${lastWarning}`);
    }
  } catch (error) {
    const reason = translate(error, error instanceof BindFailure ? "network" : "invalid");
    await end(reason);
    throw reason;
  }
  signal?.addEventListener("abort", abort);
  return {
    synchronised,
    now(): TimeInterval {
      if (ended) throw ended.reason;
      const reading = trueTime.now();
      if (reading) return reading;
      const sources = describeSources(daemon);
      throw failure("unsynchronised", `the clock is not synchronised yet (${sources})`);
    },
    close: () => end(failure("closed", "the clock has been closed")),
  };
}
