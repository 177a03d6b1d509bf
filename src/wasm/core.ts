/** The WebAssembly module that `assembly/` builds, and its instances. */

import { compiled } from "./compiled.js";

/** One instance, with its own memory and tables. `Exports` names the functions a caller uses. */
export class Core<Exports = unknown> {
  readonly exports: Exports;
  readonly #memory: WebAssembly.Memory;
  #bytes: Uint8Array<ArrayBuffer> = new Uint8Array(0);
  #view: DataView = new DataView(new ArrayBuffer(0));

  constructor() {
    const { exports } = new WebAssembly.Instance(compiled);
    this.exports = exports as Exports;
    this.#memory = exports.memory as WebAssembly.Memory;
  }

  /** Linear memory. Growth detaches a view, so keep none across calls. */
  get bytes(): Uint8Array<ArrayBuffer> {
    if (this.#bytes.length === 0) this.#refresh();
    return this.#bytes;
  }

  get view(): DataView {
    if (this.#bytes.length === 0) this.#refresh();
    return this.#view;
  }

  /** The same instance, seen through another part of its exports. */
  as<Other>(): Core<Other> {
    return this as unknown as Core<Other>;
  }

  #refresh(): void {
    const buffer = this.#memory.buffer as ArrayBuffer;
    this.#bytes = new Uint8Array(buffer);
    this.#view = new DataView(buffer);
  }
}

/** The memory of another thread's instance, to read. Its tables lie where this thread's do. */
export type Replica = Pick<Core, "bytes" | "view">;

/** The instance for functions that keep no state: time, digests, modular power. */
export const sharedCore: Core = new Core();
