/** A host's own files: its host key, its sign key and its certificate. */

import { asHostKey } from "../../autokey/credentials.ts";
import { issueCertificate } from "../../autokey/formats/certificate.ts";
import { encodeBlock } from "../../autokey/formats/key_file.ts";
import { modulusOf, type PrivateKey } from "../../autokey/formats/keys.ts";
import { SIGNATURE_SCHEMES } from "../../autokey/signature.ts";
import { Fatal } from "../../base/errors.ts";
import { DAY } from "../../base/time.ts";
import { bitLength } from "../../wasm/bignum.ts";
import { generateDsa, generateRsa } from "./generate.ts";
import type { Job } from "./job.ts";
import { PUBLIC, SECRET } from "./key_writer.ts";

const SOUND_BITS = 2048;
const WEAK_HASHES = ["md5", "sha1"];

function newKey(job: Job, type: PrivateKey["type"], use: "host" | "sign"): PrivateKey {
  const { host, keyBits } = job.options;
  const key = job.search<PrivateKey>(
    `${type} ${use} key`,
    keyBits,
    type === "RSA" ? generateRsa : generateDsa,
  );
  return job.addKey(`${type}${use}_${host}`, [`ntpkey_${use}_${host}`], key).value;
}

function oldKey(job: Job, use: "host" | "sign"): PrivateKey | undefined {
  const name = `ntpkey_${use}_${job.options.host}`;
  const found = job.existing.key(name, (key) => use === "host" ? asHostKey(key) : key);
  if (found) job.say(`Using ${use} key ${name}`);
  return found?.value;
}

/** Makes the keys that are asked for or missing, and returns the one that signs. */
export function settleKeys(job: Job): PrivateKey {
  const { newHostKey, newSignKey } = job.options;
  const hostKey = (newHostKey ? undefined : oldKey(job, "host")) ?? newKey(job, "RSA", "host");
  return newSignKey ? newKey(job, newSignKey, "sign") : oldKey(job, "sign") ?? hostKey;
}

/** What the command line leaves open is taken from the old certificate, so that a bare run renews. */
export function addCertificate(job: Job, key: PrivateKey, identifier: bigint | undefined): void {
  const { options, time } = job;
  const link = `ntpkey_cert_${options.host}`;
  const old = job.oldCertificate;
  const name = job.namedGroup === undefined ? options.host : `${options.host}@${job.namedGroup}`;
  const inherited = old?.scheme.keyType === key.type ? old.scheme : undefined;
  const scheme = options.scheme ?? inherited ??
    SIGNATURE_SCHEMES.find(({ keyType, hash }) => keyType === key.type && hash === "sha256");
  if (scheme?.keyType !== key.type) {
    throw new Fatal(`${scheme?.name} does not suit the ${key.type} key that signs: see -S`);
  }
  const role = options.role ?? old?.role;
  const claims = {
    subject: name,
    issuer: name,
    notBefore: time,
    notAfter: time + options.days * DAY,
    key,
    role,
    identifier,
    scheme,
  };
  const { bytes } = issueCertificate(claims, key, job.machine.random);
  job.say(`Generating ${role ?? "untrusted"} certificate ${name} ${scheme.name}`);
  if (bitLength(modulusOf(key)) < SOUND_BITS) {
    job.say(`Warning: the key is weak, with under ${SOUND_BITS} bits: -H and -S make new ones`);
  }
  if (WEAK_HASHES.includes(scheme.hash)) {
    job.say(`Warning: ${scheme.name} is weak: -c ${key.type}-SHA256 is better`);
  }
  job.add({
    name: `${scheme.name}cert_${options.host}`,
    links: [link],
    body: encodeBlock({ label: "CERTIFICATE", bytes }),
    mode: role === "private" ? SECRET : PUBLIC,
  });
}
