import assert from "node:assert/strict";
import { main } from "../../../src/tools/ntpq/main.ts";
import { daemonWith, runIn } from "./stand_in.ts";

Deno.test("a query reaches a name whose IPv6 addresses are all dead", async () => {
  const daemon = daemonWith({ 0: [0, "stratum=2"] });
  const { code, stdout } = await runIn(
    main,
    ["-c", "rv 0 stratum", "time.example"],
    (packet, to, world) => to.address === "192.0.2.1" ? daemon(packet, to, world) : [],
    { hosts: { "time.example": ["2001:db8::a", "2001:db8::b", "2001:db8::c", "192.0.2.1"] } },
  );
  assert.equal(code, 0);
  assert.match(stdout, /stratum=2/);
});
