/** The rows of the table of differences that concern one configuration. */

import type { Difference } from "./difference.ts";
import { DIFFERENCES } from "./mod.ts";
import { formatPlace, type Place } from "../finding.ts";
import type { Loaded } from "../load.ts";
import type { Dialect } from "../settings/dialect.ts";

export const DAEMON_NAMES: Readonly<Record<Dialect, string>> = { ntpd: "ntpd", ntpsec: "NTPsec" };

/** At line 0 if no line causes it. */
export interface Note extends Place {
  readonly difference: Difference;
}

/** Those of the lines, in their order, and then those of the whole. */
export function notesOn({ config, shown, unshown }: Loaded, path: string): Note[] {
  const rows = DIFFERENCES.filter((difference) => difference[config.dialect]);
  const at = (place: Place) => (difference: Difference) => ({ ...place, difference });
  return [
    ...[...shown, ...unshown].flatMap((line) =>
      rows.filter((row) => row.line?.(line, config)).map(at(line.place))
    ),
    ...rows.filter((row) => row.file?.(config)).map(at({ file: path, line: 0 })),
  ];
}

export function formatNote({ difference, ...place }: Note, dialect: Dialect): string {
  const { topic, here, [dialect]: theirs } = difference;
  const text = `${topic}. In ${DAEMON_NAMES[dialect]}: ${theirs} Here: ${here}`;
  return `${formatPlace(place)}: note: ${text.replaceAll("`", '"')}`;
}
