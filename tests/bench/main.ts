/** `deno task bench [serving [CASE...] | idle [PART...] | scaling | footprint | modpow | now]` */

const BENCHMARKS = ["serving", "idle", "scaling", "footprint", "modpow", "now"];

const [first, ...rest] = Deno.args;
if (first !== undefined && !BENCHMARKS.includes(first)) {
  console.error(`bench: unknown benchmark "${first}": use one of ${BENCHMARKS.join(", ")}`);
  Deno.exit(1);
}
for (const name of first ? [first] : BENCHMARKS) await (await import(`./${name}.ts`)).run(rest);
