// @ts-self-types="./compiled.d.ts"

// The module, for a project that imports this one's source. TypeScript and `deno bundle` cannot
// read this kind of import, so our own `deno.json` puts `compiled_bytes.ts` in this file's place.
import source module from "./core.wasm";

export const compiled = module;
