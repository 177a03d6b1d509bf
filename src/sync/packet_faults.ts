/** What can be wrong with a source's packet, and how to say it. */

import { NO_TIME } from "../base/time.ts";
import {
  decodeTrailer,
  type Header,
  HEADER_LENGTH,
  Leap,
  LONGEST_MAC,
  referenceText,
  UNSYNCHRONISED,
} from "../wire/packet.ts";
import { Flash } from "../wire/status.ts";
import { MAX_DISPERSION } from "./filter.ts";
import type { Sample } from "./sample.ts";

export interface Fault {
  /** Its `Flash` bit. */
  readonly test: number;
  /** None where the sender only says that it is not synchronised. */
  readonly detail?: string;
}

/**
 * Whether it is a kiss that says nothing of the sender's clock, and so is discarded (RFC 5905
 * section 7.4). INIT, STEP and no code at all are how servers say that they are not synchronised.
 */
export function isIdleKiss({ stratum, referenceId }: Header): boolean {
  return stratum === 0 && /^(X|(?!INIT|STEP)[A-Z]{4}$)/.test(referenceText(referenceId));
}

/** The reference time is not tested: nothing rests on it, and some servers count it from 1970. */
export function faultOfHeader(header: Header, sample?: Sample): Fault | undefined {
  if (isIdleKiss(header)) {
    const detail = `it answers with the kiss code ${
      referenceText(header.referenceId)
    }, and no time`;
    return { test: Flash.pkt_stratum, detail };
  }
  if (header.leap === Leap.unknown || header.stratum === 0 || header.stratum >= UNSYNCHRONISED) {
    return { test: Flash.pkt_stratum };
  }
  const distance = header.rootDelay / 2 + header.rootDispersion;
  const detail = distance >= MAX_DISPERSION
    ? `it says that its time may be wrong by ${distance.toFixed(0)} s`
    : sample && sample.delay < -2 * sample.dispersion - 1e-3
    ? "its replies claim to have been held for longer than the whole round trip took"
    : sample && sample.delay >= MAX_DISPERSION
    ? `by its timestamps, the round trip took ${sample.delay.toFixed(0)} s`
    : undefined;
  return detail === undefined ? undefined : { test: Flash.pkt_header, detail };
}

/** Why a reply has failed `test` of the on-wire protocol. */
export function faultOfTimestamps(header: Header, test: number): string {
  if (test === Flash.pkt_dup) {
    return "its replies repeat the same times, as if its clock stood still";
  }
  if (test === Flash.pkt_bogus) return "its replies do not answer ours: their origin time is wrong";
  const missing = (["origin", "receive", "transmit"] as const).filter((name) =>
    header[name] === NO_TIME
  );
  const lost = header.leap === Leap.unknown ? ", and say that it is not synchronised" : "";
  return `its replies have no ${missing.join(" or ")} time${lost}`;
}

/**
 * Of a source without a key. What is too long for a MAC is taken for extension fields, which are
 * ignored (RFC 7822 section 3), and as in NTPsec need not be well formed.
 */
export function faultOfTrailer(packet: Uint8Array): string | undefined {
  const length = packet.length - HEADER_LENGTH;
  if (length === 0 || length > LONGEST_MAC) return undefined;
  const keyId = decodeTrailer(packet)?.mac?.keyId;
  if (keyId === 0 && length === 4) return "it answers with a crypto-NAK, though no key is in use";
  return keyId
    ? `its replies end in ${length} bytes that read as a MAC, though no key is in use`
    : `its replies end in ${length} bytes that are neither an extension field nor a MAC`;
}
