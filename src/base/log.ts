/** Where messages go. A message is one line; the writer escapes any control codes in it. */

export type Level = "debug" | "info" | "warning" | "error";

export type Log = Readonly<Record<Level, (message: string) => void>>;

export function logTo(write: (level: Level, message: string) => void): Log {
  return {
    debug: (message) => write("debug", message),
    info: (message) => write("info", message),
    warning: (message) => write("warning", message),
    error: (message) => write("error", message),
  };
}
