/** The log's way out. The only file that knows which library does the logging. */

import { configureSync, getLogger } from "@logtape/logtape";
import { type Level, type Log, logTo } from "../../base/log.ts";
import { printable } from "../../base/text.ts";

/** Receives each line that is at or above the log's level, with its control codes escaped. */
export type LogWriter = (level: Level, line: string) => void;

export function openLog(program: string, lowestLevel: Level, write: LogWriter): Log {
  configureSync({
    reset: true,
    sinks: { out: (record) => write(record.level as Level, printable(record.message.join(""))) },
    loggers: [
      { category: program, lowestLevel, sinks: ["out"] },
      { category: ["logtape", "meta"], lowestLevel: "error", sinks: [] },
    ],
  });
  const logger = getLogger(program);
  // The message goes in as a value, so that braces in it are not taken for placeholders.
  return logTo((level, message) => logger[level]("{message}", { message }));
}
