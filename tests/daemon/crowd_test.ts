import assert from "node:assert/strict";
import { Crowd } from "../../src/daemon/services/crowd.ts";

Deno.test("the host with most connections, counting a /64 as one, loses its oldest", () => {
  const crowd = new Crowd();
  const addresses = ["192.0.2.1", "2001:db8::1", "2001:db8::2", "192.0.2.2", "2001:db8::3"];
  for (const address of addresses) crowd.add(address, address);
  assert.deepEqual(
    [crowd.evict(), crowd.evict(), crowd.evict(), crowd.size],
    ["2001:db8::1", "2001:db8::2", "192.0.2.1", 2],
  );
});
