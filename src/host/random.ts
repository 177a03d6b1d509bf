/** Numbers and timestamps from a host's random bytes. */

import type { Timestamp } from "../base/time.ts";
import type { Host } from "./host.ts";

function randomView(host: Pick<Host, "random">, length: number): DataView {
  const { buffer, byteOffset } = host.random(length);
  return new DataView(buffer, byteOffset, length);
}

/** Uniform in [0, 1). */
export function randomFraction(host: Pick<Host, "random">): number {
  return randomView(host, 4).getUint32(0) / 2 ** 32;
}

/** Never zero, which means no time. */
export function randomTimestamp(host: Pick<Host, "random">): Timestamp {
  return (randomView(host, 8).getBigUint64(0) || 1n) as Timestamp;
}
