/** Standard error as a way into systemd's journal (systemd.exec(5), sd-daemon(3)). */

import type { Level } from "../../base/log.ts";
import { environmentVariable } from "./environment.ts";
import { statDescriptor } from "./files.ts";
import { PRIORITIES } from "./syslog.ts";

const STANDARD_ERROR = 2;

/** The variable alone does not say: a program that a service starts with a pipe inherits it too. */
export function writesToJournal(): boolean {
  const inode = environmentVariable("JOURNAL_STREAM")?.split(":")[1];
  return inode !== undefined && inode === String(statDescriptor(STANDARD_ERROR).inode);
}

/** The journal adds the time and the process itself. */
export function journalLine(level: Level, text: string): string {
  return `<${PRIORITIES[level]}>${text}`;
}
