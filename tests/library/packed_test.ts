import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { samples, standInFor } from "../../packaging/library/newer_methods.ts";
import { createAuthority } from "../support/certificates.ts";
import { program, testWith } from "../support/needs.ts";
import { startChrony } from "../support/peers.ts";
import { eventually, freePort, ROOT, run, scratch } from "../support/process.ts";
import { buildForNode, skewedServer } from "./support.ts";

const DENO = [Deno.execPath(), "run", "--allow-net"];
const read = (path) => readFileSync(path, "utf8");

async function output(command, cwd) {
  const { code, stdout, stderr } = await run(command, { cwd, seconds: 180 });
  assert.equal(code, 0, stdout + stderr);
  return stdout.trim();
}

/** Packs apart from the tree, whose `dist` another test is building. */
async function installInto(project) {
  using stage = scratch();
  await buildForNode(`${stage.path}/dist/library`);
  const manifest = JSON.parse(read(`${ROOT}/package.json`));
  stage.write("package.json", JSON.stringify({ ...manifest, scripts: {} }));
  const packed = await output(["npm", "pack", "--silent", ".", "./dist/library"], stage.path);
  const [whole, alone] = packed.split("\n").map((name) => `${stage.path}/${name}`);
  project.write("package.json", '{"type": "module"}');
  await output(["npm", "install", "--offline", "--no-audit", "--no-fund", alone], project.path);
  const modules = `${project.path}/node_modules`;
  assert.deepEqual(readdirSync(modules).filter((name) => name[0] !== "."), ["ntpd-ts"]);

  // The package with the programs exports the same files.
  const listed = (await output(["tar", "-tzf", whole])).split("\n");
  const { types, default: entry } = manifest.exports["."];
  for (const path of [types, entry]) assert(listed.includes(path.replace(".", "package")), path);
  return `${modules}/ntpd-ts`;
}

/** The uses in `code` of what Deno has and Node has not, unless the build supplies it. */
function unsupplied(code, lacking) {
  const supplied = new Set(samples().flatMap((value) => Object.keys(standInFor(value))));
  return lacking.filter((name) => {
    const member = name.split(".").at(-1);
    if (!name.includes(".")) {
      const declared = new RegExp(`(var|class|function) ${name}\\b`).test(code);
      return name !== "Deno" && !declared &&
        new RegExp(`new ${name}\\(|[^\\w.]${name}\\.\\w+\\(`).test(code);
    }
    if (!name.includes(".prototype.")) return code.includes(name);
    const own = new RegExp(`^ +(\\*|async |static )?${member}\\(.*\\{$|\\b${member}: `, "m").test(
      code,
    );
    return !supplied.has(member) && !own && code.includes(`.${member}(`);
  });
}

async function checkBuiltIns(library) {
  const listIn = async (runtime) =>
    JSON.parse(await output([...runtime, `${ROOT}/tests/library/built_ins.mjs`]));
  const [inDeno, inNode] = await Promise.all([listIn(DENO), listIn(["node"])]);
  const lacking = inDeno.filter((name) => /^[A-Z][\w.]*$/.test(name) && !inNode.includes(name));
  const chunks = readdirSync(library).filter((name) => name.endsWith(".js"));
  // Each module of a bundle follows a comment that names it.
  const code = chunks.flatMap((name) => read(`${library}/${name}`).split(/^(?=\/\/ \S+\.[jt]s$)/m))
    .filter((module) => !module.startsWith("// src/host/linux/")).join("")
    .replace(/^\s*(\/\/|\/?\*).*/gm, "");
  assert.deepEqual(unsupplied(code, lacking), [], "add them to packaging/library/newer_methods.ts");

  // Newer syntax, or a missing export of a `node:` module, is a SyntaxError.
  const load = `for (const name of ${
    JSON.stringify(chunks)
  }) await import("./" + name).catch((error) => {
    if (!/Deno is not defined/.test(error.message)) throw error;
  });`;
  await output(["node", "--input-type=module", "--eval", load], library);
}

async function checkExamples(project, library) {
  const declarations = read(`${library}/mod.d.ts`);
  const texts = [declarations.replace(/^ \* ?/gm, ""), read(`${ROOT}/docs/reference/library.md`)];
  const examples = [...texts.join("").matchAll(/```ts\n([^`]|`(?!``))*/g)]
    .map(([block], i) => project.write(`example${i}.ts`, block.slice(6)));
  assert.deepEqual(
    declarations.match(/(?<!```\n \*\/\n)^export .*/gm),
    null,
    "these lack an example",
  );
  const tsc = [
    Deno.execPath(),
    "run",
    "--allow-all",
    "--config",
    `${ROOT}/packaging/library/config.json`,
  ];
  const options = ["--strict", "--noEmit", "--module", "nodenext", "--skipDefaultLibCheck"];
  await output([...tsc, "npm:typescript@5.9.3/tsc", ...options, ...examples], project.path);
}

async function checkNts(project) {
  const { ca, issue } = await createAuthority(project);
  const serve = async (stack, days) => {
    const [{ cert, key }, port] = [await issue("DNS:localhost", days), freePort()];
    stack.use(
      await startChrony(
        `local stratum 3\nallow\nbindaddress 127.0.0.1\nbindaddress ::1\nport ${freePort()}\nntsport ${port}
ntsservercert ${cert}\nntsserverkey ${key}`,
      ),
    );
    await eventually(async () =>
      (await Deno.connect({ hostname: "127.0.0.1", port })).close() ?? true
    );
    return port;
  };
  await using stack = new AsyncDisposableStack();
  const [good, expired] = [await serve(stack), await serve(stack, [-9, -2])];
  const script = `import { query, startClock } from "ntpd-ts";
    const [nts, ca, timeout] = [true, "${ca}", 30000];
    const ask = (server, ca) => query(server, { nts, ca, timeout })
      .then(({ stratum, offset, bound }) => [stratum, Math.abs(offset) <= bound], (e) => [e.code, e.message])
      .then((result) => console.log(...result));
    await ask("localhost:${good}", ca);
    await ask("localhost:${good}");
    await ask("127.0.0.1:${good}", ca);
    await ask("localhost:${expired}", ca);
    const clock = await startClock({ config: "server localhost:${good} nts minpoll -3 maxpoll -3", ca });
    await clock.synchronised;
    const [before, { earliest, latest }, after] = [Date.now(), clock.now(), Date.now() + 1];
    console.log(earliest <= after && latest >= before);
    await clock.close();`;
  assert.match(
    await output(["node", project.write("nts.mjs", script)], project.path),
    /^3 true\nnts .*not trusted.*\nnts .*not for the name 127.0.0.1.*\nnts .*expired on.*\ntrue$/,
  );
  const byDefault = `import { query } from "ntpd-ts";
    console.log((await query("localhost:${good}", { nts: true, timeout: 30000 })).stratum);`;
  const node = ["env", `NODE_EXTRA_CA_CERTS=${ca}`, "node", project.write("extra.mjs", byDefault)];
  assert.equal(await output(node, project.path), "3");
}

testWith(
  ["npm", "node"],
  "the packed library, in an empty project",
  async (t) => {
    using project = scratch();
    const library = await installInto(project);
    const user = project.write("user.mjs", read(`${ROOT}/tests/library/user.mjs`));
    for (const [name, runtime] of [["Node", ["node"]], ["Deno", DENO]]) {
      await t.step(`is right under ${name}, with one server of three lying, and ends`, async () => {
        await using stack = new AsyncDisposableStack();
        const servers = await Promise.all([3000, 83, 83].map((ahead) => skewedServer(ahead)));
        await output(
          [...runtime, user, ...servers.map((one) => stack.use(one).name)],
          project.path,
        );
      });
    }
    await t.step({
      name: "has NTS under Node, against chronyd",
      ignore: !program("chronyd") || !program("openssl"),
      fn: () => checkNts(project),
    });
    await t.step("uses nothing that Node lacks", () => checkBuiltIns(library));
    await t.step("has examples that tsc --strict accepts", () => checkExamples(project, library));
  },
);

Deno.test("a use of a built-in that Node lacks is found", () => {
  const lacking = [
    "Temporal",
    "Promise.try",
    "Map.prototype.getOrInsert",
    "Iterator.prototype.map",
  ];
  const code = "Promise.try(f); counts.getOrInsert(1, 2); x = Temporal.Now(); keys.map(f);";
  assert.deepEqual(unsupplied(code, lacking), lacking.slice(0, 3));
});

Deno.test("the supplied methods give what Deno's own do", () => {
  const [items, odd] = [() => [3, 4, 5].values(), (item, index) => (item + 2 * index) % 2];
  const calls = [
    ...["map", "filter", "find", "some", "every", "forEach", "toArray"].map((
      name,
    ) => [items, name, odd]),
    [items, "flatMap", (item, index) => [item, index]],
    [items, "reduce", (sum, item) => 2 * sum + item, 1],
    ...[0, 2, 9].flatMap((count) => [[items, "take", count], [items, "drop", count]]),
    ...Object.keys(standInFor(new Set())).map((
      name,
    ) => [() => new Set([1, 2]), name, new Set([2, 3])]),
    ...["toHex", "toBase64"].map((name) => [() => Uint8Array.of(0, 250, 9, 255), name]),
    [() => Uint8Array, "fromHex", "00fA09"],
    [() => Uint8Array, "fromBase64", "APoJ/w=="],
    ...[Map, Object].map((owner) => [() => owner, "groupBy", [3, 4, 5], odd]),
  ];
  const plain = (result) => result?.next ? [...result] : result;
  for (const [make, name, ...args] of calls) {
    assert.deepEqual(plain(standInFor(make())[name](...args)), plain(make()[name](...args)), name);
  }
});
