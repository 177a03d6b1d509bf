/** The dates between which a certificate, or a chain of them, is valid. */

import { isoDateTime } from "./text.ts";
import type { UnixSeconds } from "./time.ts";

export interface Validity {
  readonly notBefore: UnixSeconds;
  readonly notAfter: UnixSeconds;
}

export function isValidAt({ notBefore, notAfter }: Validity, time: UnixSeconds): boolean {
  return notBefore <= time && time <= notAfter;
}

export function formatDate(time: UnixSeconds): string {
  if (!Number.isFinite(time)) return "an unreadable date";
  return `${isoDateTime(time)}Z`;
}

/** Completes "the certificate ...", for a time at which it is not valid. */
export function describeLapse({ notBefore, notAfter }: Validity, time: UnixSeconds): string {
  return time < notBefore
    ? `is not valid until ${formatDate(notBefore)}`
    : `expired on ${formatDate(notAfter)}`;
}
