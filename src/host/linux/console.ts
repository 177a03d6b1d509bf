/** Reading from a person, with the system's libraries. */

import type { LineReader, TerminalInput } from "../machine.ts";
import { bindLibc, cString, stringAt } from "./libc.ts";

const libc = bindLibc({
  getpass: { parameters: ["buffer"], result: "pointer" },
  free: { parameters: ["pointer"], result: "void" },
});

/** Editing and history, where the system has libedit. */
function lineEditor(): LineReader | undefined {
  try {
    const { symbols } = Deno.dlopen("libedit.so.2", {
      readline: { parameters: ["buffer"], result: "pointer" },
      add_history: { parameters: ["pointer"], result: "i32" },
    });
    return (prompt) => {
      const pointer = symbols.readline(cString(prompt));
      if (!pointer) return undefined;
      const line = stringAt(pointer);
      if (line.trim()) symbols.add_history(pointer);
      libc.free(pointer);
      return line;
    };
  } catch {
    return undefined;
  }
}

export const linuxInput: TerminalInput = {
  lineEditor,
  readUnseen: (prompt) => stringAt(libc.getpass(cString(prompt))),
};
