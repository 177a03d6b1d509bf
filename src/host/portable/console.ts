/** The standard streams of a program that talks with a person or a pipe, under Deno. */

import { SystemError } from "../../base/errors.ts";
import { messageOf } from "../../base/text.ts";
import type { LineReader, Terminal, TerminalInput } from "../machine.ts";

const [CONTROL_C, CONTROL_D, BACKSPACE, DELETE] = [3, 4, 8, 127];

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

/** With the terminal raw, which is the one way that Deno has to turn its echo off. */
function readUnseen(prompt: string): string | undefined {
  const [typed, key]: [number[], Uint8Array] = [[], new Uint8Array(1)];
  Deno.stdin.setRaw(true);
  try {
    writeAll(Deno.stderr, prompt);
    while (Deno.stdin.readSync(key) && key[0] !== CONTROL_C && key[0] !== CONTROL_D) {
      if (key[0] === 10 || key[0] === 13) return new TextDecoder().decode(Uint8Array.from(typed));
      if (key[0] === BACKSPACE || key[0] === DELETE) typed.pop();
      else typed.push(key[0]);
    }
  } finally {
    Deno.stdin.setRaw(false);
    writeAll(Deno.stderr, "\n");
  }
}

export const portableInput: TerminalInput = { readUnseen };

export function openTerminal({ lineEditor, readUnseen }: TerminalInput): Terminal {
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
      reader ??= (attended && Deno.stdout.isTerminal() && lineEditor?.()) || readPlainly;
      return reader(prompt);
    },
    readSecret: (prompt) => attended ? readUnseen(prompt) : readPlainly(""),
    onInterrupt(handler): () => void {
      Deno.addSignalListener("SIGINT", handler);
      return () => Deno.removeSignalListener("SIGINT", handler);
    },
  };
}
