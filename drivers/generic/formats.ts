/** The timecodes of the generic driver's receivers that send plain text. */

import { HOUR, type Seconds } from "../../src/base/time.ts";
import { Leap } from "../../src/wire/packet.ts";
import type { Trouble } from "../driver.ts";
import { type Fields, type Format, layout, type Status, unlocked } from "../timecodes/format.ts";

const NOT_SYNCHRONISED = unlocked("is not synchronised");
const FREE_RUNNING = unlocked("has lost the signal, and runs on its own oscillator");

/** DCF77 sends German time. */
function german(summer: unknown): Seconds {
  return summer ? 2 * HOUR : HOUR;
}

function meinbergStatus({ never, free, leap }: Fields, ahead: Seconds): Status | Trouble {
  if (never !== " ") return NOT_SYNCHRONISED;
  if (free !== " ") return FREE_RUNNING;
  return { ahead, leap: leap === "A" ? Leap.insert : leap === "a" ? Leap.delete : Leap.none };
}

/** The standard string, and the two of the University of Erlangen: for PZF and for GPS receivers. */
export const MEINBERG: readonly Format[] = [{
  pattern:
    layout`\x02D:{DD}\.{MM}\.{YY};T:\d;U:{hh}[.:]{mm}[.:]{ss};(?<never>.)(?<free>.)(?<zone>[ SU])(?<leap>.)\x03`,
  onTime: "first",
  status: (fields) => meinbergStatus(fields, fields.zone === "U" ? 0 : german(fields.zone === "S")),
}, {
  pattern:
    layout`\x02{DD}\.{MM}\.{YY}; \d; {hh}:{mm}:{ss}; (?<utc>[ U])(?<never>.)(?<free>.)(?<zone>[ SU]).(?<leap>.).\x03`,
  onTime: "first",
  status: (fields) =>
    meinbergStatus(
      fields,
      fields.utc === "U" || fields.zone === "U" ? 0 : german(fields.zone === "S"),
    ),
}, {
  pattern:
    layout`\x02{DD}\.{MM}\.{YY}; \d; {hh}:{mm}:{ss}; (?<sign>[-+ ])(?<hours>[01]\d):(?<minutes>[0-5]\d); (?<never>.)(?<free>.)..(?<leap>.)..;[ -~]*\x03`,
  onTime: "first",
  status(fields) {
    const { sign, hours, minutes } = fields;
    return meinbergStatus(fields, (sign === "-" ? -1 : 1) * (+hours * HOUR + +minutes * 60));
  },
}];

export const ELV: Format = {
  pattern: layout`{YY}-{MM}-{DD}-\d\d-{hh}-{mm}-{ss}-(?<flags>\d\d)\r`,
  onTime: "last",
  status: ({ flags }) => +flags & 4 ? FREE_RUNNING : { ahead: german(+flags & 1) },
};

export const HOPF: Format = {
  pattern: layout`\x02(?<flags>[\dA-Fa-f]{2}){hh}{mm}{ss}{DD}{MM}{YY}\n\r\x03`,
  onTime: "last",
  status({ flags }) {
    const bits = parseInt(flags, 16);
    if (!(bits & 0x80)) return bits & 0x40 ? FREE_RUNNING : NOT_SYNCHRONISED;
    return { ahead: bits & 0x08 ? 0 : german(bits & 0x20) };
  },
};

/** Each number has its units first. The zone is British or German, by the station that is heard. */
export const WHARTON: Format = {
  pattern: layout`\x02{ss}{mm}{hh}{DD}{MM}{YY}(?<flags>[0-?])\x03`,
  onTime: "first",
  rewrite: (fields) =>
    Object.fromEntries(
      Object.entries(fields).map(([name, digits]) => [name, [...digits].reverse().join("")]),
    ),
  status({ flags }) {
    const bits = flags.charCodeAt(0);
    return bits & 4 ? { ahead: (bits & 1 ? HOUR : 0) + (bits & 2 ? HOUR : 0) } : NOT_SYNCHRONISED;
  },
};

export const TAIP: Format = {
  pattern:
    layout`>RTM{hh}{mm}{ss}{fff}{DD}{MM}{YYYY}\d\d(?<fix>\d)(?<satellites>\d\d)(?<utc>\d).{5};\*(?<sum>[\dA-Fa-f]{2})<`,
  onTime: "first",
  status({ fix, satellites, utc, sum }, text) {
    const bytes = new TextEncoder().encode(text.slice(0, -3));
    if (bytes.reduce((a, b) => a ^ b) !== parseInt(sum, 16)) {
      return { trouble: "bad_format", detail: "the timecode has a wrong checksum" };
    }
    // From 6 on, the fix is by dead reckoning, or unknown.
    if (+fix >= 6 || +satellites === 0) return unlocked("has no fix");
    return utc === "1" ? {} : unlocked("does not know the offset of UTC yet");
  },
};

export const RCC8000: Format = {
  pattern: layout`{hh}:{mm}:{ss}\.{fff} {DD}/{MM}/{YY} \d{3} \d (?<flags>[\dA-F])\r\n`,
  onTime: "first",
  status: ({ flags }) => parseInt(flags, 16) & 8 ? {} : NOT_SYNCHRONISED,
};

export const COMPUTIME: Format = {
  pattern: layout`T:{YY}:{MM}:{DD}:\d\d:{hh}:{mm}:{ss}\r\n`,
  onTime: "first",
  status: () => ({}),
};

export const VARITEXT: Format = {
  pattern: layout`T:{YY}:{MM}:{DD}:\d\d:{hh}:{mm}:{ss}\r\n(?<flags>.)...`,
  onTime: "first",
  status({ flags }) {
    const bits = flags.charCodeAt(0);
    if (bits & 4) return unlocked("is in alarm");
    return (bits & 3) === 3 ? { ahead: bits & 8 ? HOUR : 0 } : NOT_SYNCHRONISED;
  },
};

export const SEL: Format = {
  pattern: layout`\x01{YYYY}:{DDD}:{hh}:{mm}:{ss}(?<quality>.)\r\n`,
  onTime: "first",
  status: ({ quality }) => quality === " " ? {} : FREE_RUNNING,
};
