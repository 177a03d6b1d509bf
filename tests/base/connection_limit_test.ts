import assert from "node:assert/strict";
import { ConnectionLimit } from "../../src/base/connection_limit.ts";

Deno.test("the host with most connections, counting a /64 as one, loses its oldest", () => {
  const connections = new ConnectionLimit();
  const addresses = ["192.0.2.1", "2001:db8::1", "2001:db8::2", "192.0.2.2", "2001:db8::3"];
  for (const address of addresses) connections.add(address, address);
  assert.deepEqual(
    [connections.evict(), connections.evict(), connections.evict(), connections.size],
    ["2001:db8::1", "2001:db8::2", "192.0.2.1", 2],
  );
});
