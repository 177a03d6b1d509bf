import assert from "node:assert/strict";
import { createRig } from "./rig.ts";

Deno.test("association IDs follow the file, but in ntpd's dialect a name follows a clock", async () => {
  const hosts = ["time.example", "192.0.2.8", "127.127.1.0", "192.0.2.9"];
  for (const [dialect, order] of [["ntpsec", [0, 1, 2, 3]], ["ntpd", [1, 2, 0, 3]]]) {
    const text = [`dialect ${dialect}`, ...hosts.map((host) => `server ${host}`)].join("\n");
    const daemon = await createRig().start(text);
    const sources = [...daemon.timekeeper.sources.values()].sort((a, b) => a.id - b.id);
    assert.deepEqual(sources.map(({ name, address }) => hosts.indexOf(address ?? name)), order);
  }
});
