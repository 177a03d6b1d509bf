import assert from "node:assert/strict";
import { createPrivateKey, X509Certificate } from "node:crypto";
import { KeyDirectory } from "../../src/autokey/credentials.ts";
import { parseKeyFile } from "../../src/keys/key_file.ts";
import { isPrime } from "../../src/tools/ntp_keygen/primes.ts";
import { KeyFolder, MADE } from "../autokey/support.ts";
import { Random } from "../sim/random.ts";
import { testWith } from "../support/needs.ts";
import { NTPD, run, scratch } from "../support/process.ts";

const certificateOf = ({ files }) =>
  new KeyDirectory(files, "/keys", "").certificate("ntpkey_cert_alice").value;

testWith(
  ["openssl"],
  "the program writes sound files, with the usual names, that OpenSSL reads",
  async () => {
    using folder = scratch();
    const cwd = folder.path;
    const made = await run([
      ...NTPD,
      "ntp-keygen",
      "-T",
      "-I",
      "-e",
      "-s",
      "alice@wonder",
      "-p",
      "pw",
    ], { cwd, seconds: 180 });
    assert.equal(made.code, 0, made.stderr);
    assert.match(
      made.stderr,
      /Generating RSA host key \(2048 bits\)\.+\nGenerating IFF key \(2048 bits\)\.+\n/,
    );
    const [, stamp] =
      /^# ntpkey_iffpar_wonder\.(\d+)\n# \w{3} \w{3} [ \d]\d [\d:]{8} \d{4}\n\n-----BEGIN DSA/.exec(
        made.stdout,
      );
    const expected = {
      host_alice: ["RSAhost_alice", 0o600],
      cert_alice: ["RSA-SHA256cert_alice", 0o644],
      iffkey_wonder: ["IFFkey_wonder", 0o600],
      iffkey_alice: ["IFFkey_wonder", 0o600],
    };
    for (const [link, [name, mode]] of Object.entries(expected)) {
      assert.equal(Deno.readLinkSync(`${cwd}/ntpkey_${link}`), `ntpkey_${name}.${stamp}`);
      assert.equal(Deno.statSync(`${cwd}/ntpkey_${link}`).mode & 0o777 & ~mode, 0);
      assert(folder.read(`ntpkey_${link}`).startsWith(`# ntpkey_${name}.${stamp}\n`));
    }
    const openssl = async (line) => (await run(["openssl", ...line.split(" ")], { cwd })).stdout;
    assert.match(
      await openssl("pkey -in ntpkey_host_alice -passin pass:pw -check -noout"),
      /Key is valid/,
    );
    assert.match(
      await openssl("pkey -in ntpkey_iffkey_wonder -passin pass:pw -text -noout"),
      /2048 bit/,
    );
    assert.match(
      await openssl("verify -check_ss_sig -CAfile ntpkey_cert_alice ntpkey_cert_alice"),
      /OK/,
    );
    assert.match(
      await openssl("x509 -in ntpkey_cert_alice -text -noout"),
      /CN ?= ?alice@wonder[^]*CA:TRUE[^]*Digital Signature, Certificate Sign[^]*Trust Root/,
    );
    const wrong = await run([...NTPD, "ntp-keygen", "-s", "alice", "-p", "other"], { cwd });
    assert.equal(wrong.code, 1);
    assert.match(wrong.stderr, /ntp-keygen: \.\/ntpkey_host_alice: the password is wrong/);
  },
);

Deno.test("a bare run renews the certificate as it was, and no file is ever overwritten", async () => {
  const folder = new KeyFolder("alice");
  await folder.keygen("-T -G -i wonder -c RSA-SHA1 -l 30");
  const [before, old] = [folder.contents, certificateOf(folder)];
  assert.equal(old.notAfter, MADE + 30 * 86400);
  await folder.keygen();
  const renewed = certificateOf(folder);
  for (const name of ["subject", "role", "identifier", "scheme", "key"]) {
    assert.deepEqual(renewed[name], old[name]);
  }
  assert.equal(renewed.notBefore, MADE + 1);
  assert.match(folder.report, /key is weak[^]*RSA-SHA1 is weak/);
  for (const [path, text] of Object.entries(before)) {
    assert.equal(folder.contents[path] === text, path !== "/keys/ntpkey_cert_alice");
  }
});

Deno.test("a file that stands where a link goes is kept", async () => {
  const folder = new KeyFolder("alice");
  folder.put("ntp.keys", "1 MD5 precious\n");
  await folder.keygen("-M");
  await folder.keygen("-M");
  const kept = folder.names.filter((name) => name.includes("before"));
  assert.deepEqual(kept.map((name) => folder.text(name)), ["1 MD5 precious\n"]);
  const { keys, findings } = parseKeyFile(folder.text("ntp.keys"), "ntp.keys");
  assert.deepEqual([keys.size, findings], [30, []]);
  assert.equal(folder.files.stat("/keys/ntp.keys").mode, 0o600);
});

Deno.test("a private certificate is secret, and a certificate may outlive 2049", async () => {
  const folder = new KeyFolder("alice");
  await folder.keygen("-P -l 10000 -m 1024");
  assert.equal(folder.files.stat("/keys/ntpkey_cert_alice").mode, 0o600);
  const { bytes, notAfter } = certificateOf(folder);
  assert.equal(notAfter, MADE + 10000 * 86400);
  assert.equal(Date.parse(new X509Certificate(bytes).validTo) / 1000, notAfter);
  assert.equal(
    createPrivateKey({
      key: folder.text("ntpkey_host_alice").replace(/^[^-]*/, ""),
      passphrase: "alice",
    }).asymmetricKeyType,
    "rsa",
  );
});

Deno.test("an export writes nothing, and neither does a run that is refused", async () => {
  const folder = new KeyFolder("alice");
  await folder.keygen("-V 3 -i wonder");
  const before = folder.contents;
  assert.match(
    await folder.keygen("-q other"),
    /^# ntpkey_mvkey_wonder\.\d+\n[^]*DEK-Info: AES-256-CBC/,
  );
  const refusals = {
    "-e --mv-client 3": /client 3 is revoked/,
    "--mv-revoke 9": /no MV client 9/,
    "-H -c DSA-SHA1": /DSA-SHA1 does not suit the RSA key/,
    "-H -c RSA-SHA512": /512-bit RSA key cannot make RSA-SHA512/,
    "-c RSA-MD4": /must be one of RSA-MD5/,
    "-e -s bob@elsewhere": /no key of group elsewhere/,
    "-i ../x": /will not do as a name/,
    "-m 100": /from 512 to 4096/,
    "-V 200": /from 2 to 17/,
    "-T -P": /not both/,
    "-p wrong": /password is wrong/,
  };
  for (const [flags, message] of Object.entries(refusals)) {
    await assert.rejects(folder.keygen(flags), message);
  }
  assert.deepEqual(folder.contents, before);
});

Deno.test("the test for primes is not fooled by pseudoprimes", () => {
  const random = new Random(1);
  const search = { random: (length) => random.bytes(length), progress() {} };
  const primes = [2n, 3989n, 4001n, 65537n, 2n ** 127n - 1n, 2n ** 255n - 19n];
  const composites = [
    0n,
    1n,
    561n,
    4001n ** 2n,
    3825123056546413051n,
    318665857834031151167461n,
    2n ** 128n + 1n,
  ];
  assert.deepEqual([...primes, ...composites].filter((number) => isPrime(number, search)), primes);
});
