/** The module, where `deno.json` has enabled `raw-imports`. */

import bytes from "./core.wasm" with { type: "bytes" };

export const compiled: WebAssembly.Module = new WebAssembly.Module(bytes);
