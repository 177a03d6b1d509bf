/** The timecodes of the receivers of JJY, which all give Japan Standard Time. */

import { HOUR } from "../../src/base/time.ts";
import { type Format, layout, unlocked } from "../timecodes/format.ts";

const JST = { ahead: 9 * HOUR };

/** Two answers of a Tristate receiver, joined: the date, and then the time. */
export const TRISTATE: Format = {
  pattern: layout`^{YYYY}/{MM}/{DD}(?: \w{3})? {hh}:{mm}:{ss}`,
  onTime: "last",
  status: () => JST,
};

export const CDEX: Format = {
  pattern: layout`\x02J{YY}{MM}{DD}\d{hh}{mm}{ss}{f}\x03`,
  onTime: "last",
  status: () => JST,
};

/** It comes half a second before the time that it gives. */
export const ECHO: Format = {
  pattern: layout`{YY}{MM}{DD}\d{hh}{mm}{ss}[ -~]{4}\r`,
  onTime: "last",
  status: () => ({ ahead: JST.ahead + 0.5 }),
};

export const CITIZEN: Format = {
  pattern: layout`'(?<state>OK|NG|ER) {YY}/{MM}/{DD} \d {hh}:{mm}:{ss}\r`,
  onTime: "last",
  status: ({ state }) => state === "OK" ? JST : unlocked(`is not synchronised (${state})`),
};

/** The time of the next second, and then a mark for it: 0xe5, here without its top bit. */
export const SEIKO: Format = {
  pattern: layout`\x02{YY}{MM}{DD}\d{hh}{mm}{ss}\x03\x02\x65\x03`,
  onTime: "last",
  status: () => JST,
};
