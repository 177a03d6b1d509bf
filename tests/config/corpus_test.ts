import assert from "node:assert/strict";
import { SHARED, testWith } from "../support/needs.ts";
import { check } from "./support.ts";

const CORPUS = `${SHARED}/corpus/conf`;

/** Authors' mistakes, by line. */
const ERRORS = {
  "meinberg-installer-edited": [8, 29],
  "ntpsec-nts-server": [5],
  "pi-shm-pps-stray-text": [15],
};

const KOD = /kod has no effect/;
const NO_DRIVER = /no driver/;

/** Every warning but those for files, which the empty machine of this test lacks. */
const WARNINGS = {
  "centos-all-cast-modes": [[KOD, 3, 4]],
  "freebsd-firewall-server": [[/smears/, 117]],
  "gentoo-default-ignore": [[/shuts out/, 8]],
  "macos-ntp-restrict": [[KOD, 5, 6]],
  "ntpsec-nts-server": [[/0\.0\.0\.0/, 6]],
  "old-broadcast-client": [[/obsolete/, 10]],
  "openwrt-ipv6-multicast-autokey": [[/already listed/, 18], [/crypto/, 28]],
  "pi-nmea-pps": [[/timingstats/, 5, 13], [KOD, 25, 26]],
  "pi-shm-pps-split-fudge": [[KOD, 38, 39]],
  "rhel6": [[KOD, 15, 16]],
  "ubuntu-ntp-4.2.6": [[KOD, 36, 37]],
  "windows-meinberg": [[/Windows path/, 3]],
  "xntpd-1999-multicast": [[NO_DRIVER, 15]],
  "xntpd-1999-peers": [[NO_DRIVER, 5], [/obsolete/, 18], [/not trusted/, 29, 30]],
};

testWith(["shared"], "public configurations give the right findings, and no others", () => {
  const names = [...Deno.readDirSync(CORPUS)].filter(({ isFile }) => isFile);
  assert(names.length >= 32);
  for (const name of names.map(({ name }) => name.replace(/\.conf$/, ""))) {
    const { findings } = check(Deno.readFileSync(`${CORPUS}/${name}.conf`));
    const errors = findings.filter(({ severity }) => severity !== "warning");
    assert.deepEqual(errors.map(({ line }) => line), ERRORS[name] ?? [], name);
    const warnings = findings.filter(({ severity, message }) =>
      severity === "warning" && !/is not on this machine|is missing/.test(message)
    );
    const expected = (WARNINGS[name] ?? []).flatMap(([message, ...lines]) =>
      lines.map((line) => ({ line, message }))
    );
    assert.deepEqual(
      warnings.map(({ line }) => line),
      expected.map(({ line }) => line),
      `${name}: ${JSON.stringify(warnings)}`,
    );
    expected.forEach(({ message }, index) => assert.match(warnings[index].message, message));
  }
});

testWith(["shared"], "NTPsec's snippets include each other", () => {
  const folder = `${CORPUS}/ntpsec-snippets`;
  const files = [...Deno.readDirSync(folder)]
    .map(({ name }) => [`/etc/${name}`, Deno.readFileSync(`${folder}/${name}`)]);
  const { config, findings } = check("", Object.fromEntries(files));
  assert.deepEqual(findings, []);
  assert.deepEqual([config.sources.length, config.restrictions.length], [1, 3]);
  assert.equal(config.driftFile, "/var/lib/ntp/ntp.drift");
});
