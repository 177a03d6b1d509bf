import assert from "node:assert/strict";
import { isIP } from "node:net";
import fc from "fast-check";
import {
  canonicalAddress,
  formatAddress,
  parseAddress,
  prefixMask,
  splitHostPort,
} from "../../src/base/address.ts";
import { printable } from "../../src/base/text.ts";
import { fuzz } from "../support/fuzz.ts";

const sparseBytes = fc.array(fc.constantFrom([0, 0], [0, 0], [0, 16], [1, 0], [0xab, 0xcd]), {
  minLength: 8,
  maxLength: 8,
});

fuzz("IPv6 is written as the URL standard writes it, and read back", sparseBytes, (groups) => {
  const bytes = Uint8Array.from(groups.flat());
  const text = formatAddress(bytes);
  assert.equal(`[${text}]`, new URL(`http://[${text}]/`).hostname);
  assert.deepEqual(parseAddress(text), bytes);
});

fuzz(
  "text is an address exactly when the runtime says so",
  fc.array(fc.constantFrom("1", "ff", "255", "256", ":", "::", ".", "1.2.3.4", "1:2:3:4", "g"), {
    maxLength: 9,
  }),
  (parts) => assert.equal(parseAddress(parts.join("")) !== undefined, isIP(parts.join("")) !== 0),
);

Deno.test("zones, mapped addresses, masks and ports", () => {
  assert.equal(canonicalAddress("FE80:0::1%eth0"), "fe80::1%eth0");
  assert.equal(canonicalAddress("::ffff:192.0.2.1"), "192.0.2.1");
  assert.deepEqual([prefixMask(4, 20), prefixMask(6, 33)], ["255.255.240.0", "ffff:ffff:8000::"]);
  assert.deepEqual(splitHostPort("[::1]:124"), { host: "::1", port: 124 });
  assert.deepEqual(splitHostPort("::1"), { host: "::1" });
  assert.equal(splitHostPort("host:65536"), undefined);
});

Deno.test("outside text loses its control codes and keeps its letters", () => {
  assert.equal(printable("é\x1b[2J\n\u009b\u202e"), "é\\x1b[2J\\x0a\\x9b\\u{202e}");
});
