import assert from "node:assert/strict";
import { decodeText } from "../../src/base/encoding.ts";
import { trustedKeyIds } from "../../src/config/settings/keys.ts";
import { parseKeyFile } from "../../src/keys/key_file.ts";
import { symmetricKey } from "../../src/keys/key_ring.ts";
import { check, clean, finds } from "../config/support.ts";
import { fuzz, mutated } from "../support/fuzz.ts";

const utf8 = (text) => new TextEncoder().encode(text);
const hexOf = (text) => utf8(text).toHex();
const HEX = "00112233445566778899aabbccddeeff";

Deno.test("each type is read in each of its spellings", () => {
  for (
    const [types, written, algorithm, secret, warning] of [
      ["M m MD5 md5", "secret", "md5", hexOf("secret")],
      ["SHA1 sha-1", "0123456789abcdef0123", "sha1", hexOf("0123456789abcdef0123")],
      ["SHA1", HEX.toUpperCase(), "sha1", HEX],
      ["SHA224 SHA2-224", `HEX:${HEX}`, "sha224", HEX],
      ["SHA256 sha-256", "ASCII:a-rather-long-password", "sha256", hexOf("a-rather-long-password")],
      ["SHA384", "HEX:00ff", "sha384", hexOf("HEX:00ff"), /prefix/],
      ["SHA1", `${HEX}a`, "sha1", `${HEX}a0`, /a 0 is added/],
      ["SHA512", HEX.repeat(4), "sha512", HEX.repeat(4)],
      ["AES128CMAC aes aes-128 AES128 cmac", HEX, "aes", HEX],
      ["aes-192", HEX.repeat(2), "aes", HEX + HEX.slice(0, 16), /32 bytes is cut to 24/],
      ["AES256", "ab", "aes", "6162".padEnd(64, "0"), /filled with zeros/],
      ["S", "0123456789abcdef", "des", "0123456789abcdef", /DES/],
      ["N", "8091a2b3c4d5e6f7", "des", "0022446688aaccee", /DES/],
      ["A", "abc", "des", "c2c4c60000000000", /DES/],
    ]
  ) {
    for (const type of types.split(" ")) {
      const { keys, findings } = parseKeyFile(`7\t${type}  ${written}# note`, "keys");
      assert.deepEqual([keys.get(7).algorithm, keys.get(7).secret.toHex()], [algorithm, secret]);
      assert.deepEqual(findings.map(({ severity }) => severity), warning ? ["warning"] : []);
      if (warning) assert.match(findings[0].message, warning);
    }
  }
});

Deno.test("a bad line is named, costs only its own key, and is never quoted", () => {
  for (
    const [line, cause] of [
      ["hunter2", /ID from 1 to 65535/],
      ["0 MD5 hunter2", /ID from/],
      ["65536 MD5 hunter2", /ID from/],
      ["2 hunter2", /missing/],
      ["2 hunter2 MD5", /type is not one of/],
      ["2 constructor hunter2", /type is not one of/],
      ["2 MD5 hunter2hunter2hunter2", /hexadecimal/],
      [`2 MD5 ${HEX}g`, /hexadecimal/],
      [`2 MD5 ${HEX.repeat(4)}00`, /at most 64 bytes/],
      ["2 S 0101010101010100", /parity/],
      ["2 N 80", /16 hexadecimal/],
      ["2 MD5 my hunter2", /item 1 of its address list/],
      ["2 MD5 hunter2 192.0.2.1,192.0.2.0/33", /item 2/],
      ["2 MD5 hunter2 ,", /address list/],
    ]
  ) {
    const { keys, findings } = parseKeyFile(`1 MD5 a\n\n${line}\n3 MD5 b`, "keys");
    assert.deepEqual([...keys.keys()], [1, 3], line);
    assert.deepEqual(findings.map(({ severity, line }) => [severity, line]), [["error", 3]]);
    assert.match(findings[0].message, cause);
    assert.doesNotMatch(findings[0].message, /hunter2/);
  }
});

Deno.test("in NTPsec's dialect a last odd digit is dropped, and so is a note after the secret", () => {
  const text = `1 SHA1 ${
    HEX.slice(0, 21)
  }\n2 MD5 one for the lab\n3 MD5 two 192.0.2.1\n4 MD5 a 192.0.2`;
  const { keys, findings } = parseKeyFile(text, "keys", "ntpsec");
  assert.deepEqual(
    [...keys.values()].map(({ secret, senders }) => [secret.toHex(), senders?.length]),
    [[HEX.slice(0, 20), undefined], [hexOf("one"), undefined], [hexOf("two"), 1]],
  );
  assert.deepEqual(findings.map(({ line, severity }) => `${line} ${severity}`), [
    "1 warning",
    "2 warning",
    "4 error",
  ]);
});

// CVE-2015-7850: a key file that is the log file, or any other, must not flood the log.
Deno.test("findings are bounded, and warnings do not hide an error", () => {
  assert.equal(parseKeyFile("root:x:0\n".repeat(50_000), "keys").findings.length, 21);
  const { findings } = parseKeyFile(`${"1 A old\n".repeat(50)}oops\n1 A old`, "keys");
  assert.deepEqual([findings.at(-1).severity, findings.at(-1).line], ["error", 51]);
});

Deno.test("a key file reads the same however it was saved", () => {
  const text = "# clés\n1 MD5 one 192.0.2.0/24, 2001:db8::1\n2 SHA1 two";
  const windows = `\ufeff${text.replaceAll("\n", "\r\n").replaceAll(" ", "\u00a0")}`;
  const units = (source) => source.split("").map((character) => character.charCodeAt(0));
  const expected = parseKeyFile(text, "keys");
  assert.equal(expected.keys.get(1).senders.length, 2);
  for (
    const bytes of [
      utf8(windows),
      new Uint8Array(Uint16Array.from(units(windows)).buffer),
      Uint8Array.from(units(text)),
    ]
  ) {
    assert.deepEqual(parseKeyFile(decodeText(bytes), "keys"), expected);
  }
});

Deno.test("trustedkey takes IDs and ranges", () => {
  assert.deepEqual(
    trustedKeyIds(
      clean("keys /k\ntrustedkey 1 (3 ... 5) (7...8)\ntrustedkey ( 4 ... 6 ) 65535", { "/k": "" }),
    ),
    [1, 3, 4, 5, 6, 7, 8, 65535],
  );
  finds("trustedkey", "error", /missing/);
  finds("trustedkey 0", "error", /from 1 to 65535/);
  finds("trustedkey (5 ... 3)", "error", /backwards/);
  finds("trustedkey (1 ... 3", "error", /FIRST \.\.\. LAST/);
  finds("trustedkey 4", "warning", /no effect without a key file/);
  assert.match(check("keys /a\nkeys /k", { "/k": "" }).findings[0].message, /a later line/);
  finds("controlkey 4", "warning", /add "trustedkey 4"/);
});

Deno.test("--check looks into the key file", () => {
  finds("keys /etc/ntp.keys", "warning", /not on this machine/);
  const { findings } = check("keys /etc/k\ntrustedkey 1 2\nserver 192.0.2.1 key 2", {
    "/etc/k": "1 MD5 a\n2 MD6 b\n",
  });
  assert.deepEqual(
    findings.map(({ file, line, severity }) => `${file}:${line} ${severity}`).sort(),
    ["/etc/k:2 error", "/etc/ntp.conf:1 warning"],
  );
});

const SAMPLE =
  `1 MD5 abc 192.0.2.0/24,::1\n2 AES ${HEX}\n3 N 8080808080808080\n4 SHA512 HEX:${HEX}\n5 A x`;

fuzz("key file", mutated([utf8(SAMPLE)]), (bytes) => {
  for (const entry of parseKeyFile(decodeText(bytes), "keys").keys.values()) {
    const key = symmetricKey(entry);
    assert.ok(key.id >= 1 && key.id <= 65535 && key.verify(bytes, key.mac(bytes)));
  }
});
