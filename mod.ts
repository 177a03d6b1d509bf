/**
 * True time, with its error bound, for Node and Deno. Times are Unix milliseconds with a fraction,
 * and spans are milliseconds.
 *
 * @example
 * ```ts
 * import { query, startClock } from "ntpd-ts";
 *
 * const { offset, bound } = await query("time.example.org", { nts: true });
 *
 * const clock = await startClock({ servers: ["0.pool.ntp.org", "1.pool.ntp.org", "2.pool.ntp.org"] });
 * await clock.synchronised;
 * const { time, earliest, latest } = clock.now();
 * await clock.close();
 * ```
 *
 * @module
 */

export {
  type Clock,
  type ClockOptions,
  startClock,
  type TimeInterval,
} from "./src/library/clock.ts";
export { NtpError, type NtpErrorCode } from "./src/library/error.ts";
export { query, type QueryOptions, type QueryResult } from "./src/library/query.ts";
export {
  type SourceStatus,
  type Status,
  status,
  type StatusOptions,
} from "./src/library/status.ts";
