/** Traps as lines of a log. */

import { type Endpoint, formatEndpoint } from "../../base/address.ts";
import { printable } from "../../base/text.ts";
import { Opcode, Reassembly, type ReceivedControl } from "../../wire/mode6.ts";
import { decodeVariables } from "../../wire/mode6_data.ts";
import { digits } from "../query/format.ts";
import { statusWords } from "../query/status_words.ts";

/** The variables that say what an event is about. */
const SHOWN =
  `srcadr srchost stratum refid peer reach offset frequency jitter flash timecode detail`
    .split(" ");

/** Traps whose fragments have not all come. */
const MOST_UNFINISHED = 64;

export class TrapLines {
  readonly #unfinished = new Map<string, Reassembly>();

  /** @param everything Show all of a trap's variables. */
  constructor(private readonly everything: boolean = false) {}

  /** The line for a trap, once its last fragment has come. */
  add(from: Endpoint, message: ReceivedControl): string | undefined {
    if (message.opcode !== Opcode.trap || message.error || message.truncated) return undefined;
    const { sequence, associationId, status } = message;
    const sender = formatEndpoint(from);
    const key = `${sender} ${sequence}`;
    const fragments = this.#unfinished.get(key) ?? new Reassembly();
    const data = fragments.add(message);
    if (!data) {
      this.#unfinished.set(key, fragments);
      const [oldest] = this.#unfinished.keys();
      if (this.#unfinished.size > MOST_UNFINISHED) this.#unfinished.delete(oldest);
      return undefined;
    }
    this.#unfinished.delete(key);
    const words = statusWords(associationId ? "peer" : "system", status);
    const variables = decodeVariables(data)
      .filter(([name]) => this.everything || SHOWN.includes(name))
      .map((variable) => variable.join("="));
    return printable(
      `${sender} trap#${sequence} ${associationId ? `peer ${associationId}` : "system"} ` +
        `${words.at(-1)}: status=${digits(status, 4, 16)} ${[...words, ...variables].join(", ")}`,
    );
  }
}
