/** What the WebAssembly core needs of the processor. */

/** A module of one type, a function that returns a 128-bit vector. */
const USES_SIMD = Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0, 1, 5, 1, 0x60, 0, 1, 0x7b);

/** If `error` comes of a processor on which V8 has no SIMD, says so. */
export function processorProblem(error: unknown): string | undefined {
  if (!(error instanceof WebAssembly.CompileError) || WebAssembly.validate(USES_SIMD)) return;
  return "this processor lacks SSE4.1, which is needed: " +
    "give a virtual machine the CPU type x86-64-v2 or host";
}
