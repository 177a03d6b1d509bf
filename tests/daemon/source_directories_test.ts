import assert from "node:assert/strict";
import { readSourceDirectories } from "../../src/config/source_files.ts";
import { World } from "../sim/world.ts";

const [US, A, B, C] = ["192.0.2.100", "192.0.2.1", "192.0.2.2", "192.0.2.3"];
const FILE = "/etc/eth0.sources";

async function start(config, text) {
  const world = new World();
  for (const address of [A, B, C]) world.addServer(address);
  const daemon = await world.addDaemon(US, `sourcedir /etc\nsourcedir /no/such\n${config}`, {
    files: { [FILE]: text, "/etc/eth0.sources.new": `server ${C}` },
  });
  world.run(100);
  const sources = () => [...daemon.timekeeper.sources.values()];
  const reload = (text) => {
    if (text === undefined) daemon.host.files.remove(FILE);
    else daemon.host.files.put(FILE, text);
    daemon.events.emit("reload");
    return sources().map(({ name }) => name);
  };
  return { world, daemon, sources, reload };
}

Deno.test("sourcedir is read again on SIGHUP, and sources that stay keep their samples", async () => {
  const { daemon, sources, reload } = await start("", `server ${A} iburst\nserver ${B} iburst`);
  const [a, b] = sources();
  assert(daemon.system.synchronised && a.reach > 0 && sources().length === 2);
  assert.deepEqual(reload(`# new lease\nserver ${C}\nserver  ${A} iburst`), [A, C]);
  assert(sources()[0] === a && a.reach > 0 && !sources().includes(b));
  reload(`server ${A} iburst prefer`);
  assert(sources()[0].options.prefer);
  assert.deepEqual(reload(undefined), []);
});

Deno.test("a source file with errors changes nothing, and the log names the line", async () => {
  const { daemon, reload } = await start("", `server ${A}`);
  const lines = daemon.config.lines.length;
  for (
    const bad of [`server ${C} bogus`, "restrict default", "server 127.127.1.0", "tos orphan 1"]
  ) {
    daemon.logged.length = 0;
    assert.deepEqual(reload(`server ${B}\n${bad}`), [A], bad);
    assert.match(daemon.logged.join("\n"), /eth0.sources:2: [^]*changes no source/);
  }
  assert.deepEqual(reload(`server ${B}\n`.repeat(9999)), [A]);
  assert(daemon.config.clocks.size === 0 && daemon.config.lines.length === lines);
  assert.equal(readSourceDirectories(daemon.host.files, daemon.config).findings.length, 1);
  assert.deepEqual(reload(`server ${B}`), [B]);
});

Deno.test("a server that is named twice runs once, as the configuration has it", async () => {
  const { sources, reload } = await start(
    `server ${A} prefer`,
    `server ${A}\nserver ${B}\nserver ${B}`,
  );
  assert.deepEqual(sources().map(({ name, options }) => [name, options.prefer]), [[A, true], [
    B,
    false,
  ]]);
  assert.deepEqual(reload(undefined), [A]);
});

Deno.test("a source file can lower minsane while it is there, and never raise it", async () => {
  const { daemon, reload } = await start("tos minsane 3", `server ${A} iburst\ntos minsane 1`);
  assert(daemon.system.synchronised);
  reload("tos minsane 5");
  assert.equal(daemon.config.tos.minSane, 3);
  reload("tos minsane 2");
  reload(undefined);
  assert.equal(daemon.config.tos.minSane, 3);
});
