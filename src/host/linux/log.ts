/** The log's way out. */

import { type Level, type Log, logTo } from "../../base/log.ts";
import { printable } from "../../base/text.ts";

/** Receives each line that is at or above the log's level, with its control codes escaped. */
export type LogWriter = (level: Level, line: string) => void;

const LEVELS: readonly Level[] = ["debug", "info", "warning", "error"];

export function openLog(lowestLevel: Level, write: LogWriter): Log {
  return logTo((level, message) => {
    if (LEVELS.indexOf(level) >= LEVELS.indexOf(lowestLevel)) write(level, printable(message));
  });
}
