import assert from "node:assert/strict";
import fc from "fast-check";
import {
  decodeGrant,
  encodeGrant,
  encodeRequest,
  KeyExchangeError,
  MessageReader,
  refusalOf,
} from "../../src/nts/records.ts";
import { fuzz, mutated } from "../support/fuzz.ts";

const hex = (text) => Uint8Array.fromHex(text.replace(/\s/g, ""));
const read = (text) => new MessageReader(4096).add(hex(`${text} ${END}`));
const [NTP, SIV, COOKIE, END] = [
  "8001 0002 0000",
  "8004 0002 000f",
  "0005 0004 01020304",
  "80000000",
];
const GRANT = { cookies: [hex("01020304"), hex("0506")], server: "time.example", port: 1123 };

Deno.test("a grant is read back, however the stream cuts it", () => {
  const reader = new MessageReader(4096);
  const results = [...encodeGrant(GRANT)].map((byte) => reader.add(Uint8Array.of(byte)));
  assert.deepEqual(decodeGrant(results.pop()), GRANT);
  assert(results.every((result) => result === undefined));
  assert.deepEqual(encodeRequest(), hex(NTP + SIV + END));
  assert.throws(() => new MessageReader(64).add(hex("0009 0000".repeat(17))), /longer than 64/);
});

Deno.test("a server answers each kind of request as RFC 8915 section 4.1 says", () => {
  const [UNKNOWN_CRITICAL, BAD] = ["8002 0002 0000", "8002 0002 0001"];
  const CASES = [
    [NTP + SIV, undefined],
    ["0004 0004 001e 000f  8001 0004 8001 0000  4000 0001 ff", undefined],
    [`${NTP} ${SIV} 8006 0001 61  8007 0002 007b`, undefined],
    [`${NTP} ${SIV} c000 0000`, UNKNOWN_CRITICAL],
    [`8001 0002 8001 ${SIV}`, "8001 0000"],
    [`${NTP} 8004 0002 001e`, `${NTP} 8004 0000`],
    ...["", NTP, SIV, NTP + NTP + SIV, NTP + SIV + SIV, `${NTP} 8004 0003 000f00`, NTP + SIV + BAD]
      .map((request) => [request, BAD]),
    [`0001 0002 0000 ${SIV}`, BAD],
    [`${NTP} ${SIV} 0006 0001 61  0006 0001 62`, BAD],
    [`${NTP} ${SIV} 0007 0001 7b`, BAD],
  ];
  for (const [request, response] of CASES) {
    assert.deepEqual(refusalOf(read(request)), response && hex(response + END), request);
  }
  for (const end of ["0000 0000", "8000 0001 00"]) {
    assert.deepEqual(refusalOf(new MessageReader(64).add(hex(NTP + SIV + end))), hex(BAD + END));
  }
  assert.throws(() => read(NTP + SIV + END), /goes on after its end/);
});

Deno.test("a client says why it cannot use a response", () => {
  const GOOD = NTP + SIV + COOKIE;
  const CASES = [
    ["8002 0002 0001", /bad request/],
    ["8002 0000", /unknown error/],
    [`${GOOD} 8003 0002 0000`, /warning/],
    [`${GOOD} 8063 0000`, /critical record 99/],
    [`8001 0000 ${SIV} ${COOKIE}`, /NTPv4/],
    [`${NTP} 8004 0002 001e ${COOKIE}`, /AES_SIV/],
    [`${NTP} ${SIV} 0005 0000`, /no cookie/],
    [`${NTP} ${SIV} 0005 0401 ${"00".repeat(1025)}`, /no cookie/],
    [`${GOOD} 0006 0002 611b`, /no host name/],
    [`${GOOD} 0006 0003 613a62`, /no host name/],
    [`0001 0002 0000 ${SIV} ${COOKIE}`, /malformed/],
    [`${GOOD} 0006 0000`, /no host name/],
    [`${GOOD} 0007 0002 0000`, /port/],
    [`${GOOD} 0007 0001 07`, /port/],
  ];
  for (const [response, reason] of CASES) assert.throws(() => decodeGrant(read(response)), reason);
  assert.equal(decodeGrant(read(`${NTP} ${SIV} 0063 0000 ${COOKIE.repeat(20)}`)).cookies.length, 8);
});

fuzz(
  "NTS key exchange records",
  fc.tuple(mutated([encodeRequest(), encodeGrant(GRANT)]), fc.nat(64)),
  ([bytes, cut]) => {
    try {
      const reader = new MessageReader(60);
      const records = reader.add(bytes.subarray(0, cut)) ?? reader.add(bytes.subarray(cut));
      if (!records) return;
      assert((refusalOf(records)?.length ?? 0) <= 14);
      const { cookies, server = "a", port = 1 } = decodeGrant(records);
      assert(cookies.length > 0 && port > 0 && /^[!-~]+$/.test(server));
    } catch (error) {
      if (!(error instanceof KeyExchangeError)) throw error;
    }
  },
);
