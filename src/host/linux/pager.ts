/** Showing text a page at a time. */

import { environmentVariable } from "./environment.ts";
import { bindLibc, cString, systemError } from "./libc.ts";

const libc = bindLibc({
  popen: { parameters: ["buffer", "buffer"], result: "pointer" },
  fputs: { parameters: ["buffer", "pointer"], result: "i32" },
  pclose: { parameters: ["pointer"], result: "i32" },
});

/** Gives `text` to the user's `PAGER`, and waits for that to end. */
export function page(text: string): void {
  const pipe = libc.popen(cString(environmentVariable("PAGER") || "more"), cString("w"));
  if (!pipe) throw systemError("cannot start the pager");
  libc.fputs(cString(text), pipe);
  libc.pclose(pipe);
}
