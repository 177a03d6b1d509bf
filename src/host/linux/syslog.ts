/** The system log. */

import type { Level } from "../../base/log.ts";
import { bindLibc, cString } from "./libc.ts";

const libc = bindLibc({
  openlog: { parameters: ["pointer", "i32", "i32"], result: "void" },
  strdup: { parameters: ["buffer"], result: "pointer" },
  syslog: { parameters: ["i32", "buffer", "buffer"], result: "void" },
});

export const PRIORITIES: Record<Level, number> = { error: 3, warning: 4, info: 6, debug: 7 };
const LOG_PID_NDELAY = 0x1 | 0x8;
const LOG_DAEMON = 3 << 3;

/** Connects at once, so that it goes on working inside a jail. */
export function openSyslog(program: string): (level: Level, line: string) => void {
  libc.openlog(libc.strdup(cString(program)), LOG_PID_NDELAY, LOG_DAEMON);
  return (level, line) => libc.syslog(PRIORITIES[level], cString("%s"), cString(line));
}
