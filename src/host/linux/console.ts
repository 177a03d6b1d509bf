/** The standard streams of a program that talks with a person or a pipe. */

import { SystemError } from "../../base/errors.ts";
import { messageOf } from "../../base/text.ts";
import { bindLibc, cString, stringAt } from "./libc.ts";

export interface Terminal {
  /** Whether a person types the input. */
  readonly attended: boolean;
  write(text: string): void;
  writeError(text: string): void;
  /** Undefined at the end of the input. */
  readLine(prompt: string): string | undefined;
  /** Without echo. */
  readSecret(prompt: string): string | undefined;
  /** Makes Ctrl-C call `handler` and not end the program, until the result is called. */
  onInterrupt(handler: () => void): () => void;
}

const libc = bindLibc({
  getpass: { parameters: ["buffer"], result: "pointer" },
  free: { parameters: ["pointer"], result: "void" },
});

function writeAll(stream: typeof Deno.stdout, text: string): void {
  const bytes = new TextEncoder().encode(text);
  try {
    for (let done = 0; done < bytes.length;) done += stream.writeSync(bytes.subarray(done));
  } catch (error) {
    // The reader has all that it wants, as in `ntpq -p | head -1`.
    if (error instanceof Deno.errors.BrokenPipe) Deno.exit(0);
    throw new SystemError("EIO", messageOf(error), "cannot write the output");
  }
}

function* inputLines(): Generator<string, undefined> {
  const [chunk, decoder] = [new Uint8Array(4096), new TextDecoder()];
  let rest = "";
  for (let count; (count = Deno.stdin.readSync(chunk)) !== null;) {
    const lines = decoder.decode(chunk.subarray(0, count), { stream: true }).split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? "";
    yield* lines.map((line) => line.replace(/\r$/, ""));
  }
  if (rest) yield rest;
}

type LineReader = (prompt: string) => string | undefined;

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

export function openTerminal(): Terminal {
  const attended = Deno.stdin.isTerminal();
  const lines = inputLines();
  const readPlainly: LineReader = (prompt) => {
    writeAll(Deno.stderr, prompt);
    return lines.next().value;
  };
  let reader: LineReader | undefined;
  return {
    attended,
    write: (text) => writeAll(Deno.stdout, text),
    writeError: (text) => writeAll(Deno.stderr, text),
    readLine(prompt): string | undefined {
      reader ??= (attended && Deno.stdout.isTerminal() && lineEditor()) || readPlainly;
      return reader(prompt);
    },
    readSecret: (prompt) => attended ? stringAt(libc.getpass(cString(prompt))) : readPlainly(""),
    onInterrupt(handler): () => void {
      Deno.addSignalListener("SIGINT", handler);
      return () => Deno.removeSignalListener("SIGINT", handler);
    },
  };
}
