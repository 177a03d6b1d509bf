/** Property tests: seeded and quick in `npm test`, long and freshly seeded in `deno task fuzz`. */

import fc from "fast-check";

const LONG_RUNS = Number(Deno.env.get("FUZZ_RUNS") ?? 0);

/** `weight` scales the number of runs, for a property that is slow. */
export function fuzz(name, arbitrary, property, weight = 1) {
  Deno.test(`fuzz: ${name}`, async () => {
    const numRuns = Math.ceil((LONG_RUNS || 300) * weight);
    await fc.assert(
      fc.asyncProperty(arbitrary, async (value) => void await property(value)),
      LONG_RUNS ? { numRuns } : { numRuns, seed: 1 },
    );
  });
}

/** One of the valid `samples`, with bytes changed, inserted, removed or cut off. */
export function mutated(samples) {
  const edit = fc.tuple(
    fc.constantFrom("set", "set", "set", "insert", "remove", "cut"),
    fc.noBias(fc.nat(65535)),
    fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 4, 0x7f, 0x80, 0xff)),
  );
  return fc.tuple(fc.constantFrom(...samples), fc.array(edit, { maxLength: 8 })).map(
    ([sample, edits]) => {
      const bytes = [...sample];
      for (const [kind, position, value] of edits) {
        const at = position % (bytes.length || 1);
        if (kind === "set") bytes[at] = value;
        else if (kind === "insert") bytes.splice(at, 0, value);
        else bytes.splice(at, kind === "cut" ? Infinity : 1);
      }
      return Uint8Array.from(bytes);
    },
  );
}
