/** A group's files: its IFF, GQ or MV key, and what is exported of it. */

import type { Stamped } from "../../autokey/credentials.ts";
import { encodeBlock, keyBlock } from "../../autokey/formats/key_file.ts";
import type { PrivateKey } from "../../autokey/formats/keys.ts";
import { gqKey, gqValues } from "../../autokey/identity/gq.ts";
import { iffParameters } from "../../autokey/identity/iff.ts";
import { Fatal } from "../../base/errors.ts";
import { generateDsa, generateGq } from "./generate.ts";
import type { Job } from "./job.ts";
import { decodeMvGroup, encodeMvGroup, generateMv, type MvGroup, serverKey } from "./mv_group.ts";

/** The keys that this run has made or changed. */
export interface GroupKeys {
  readonly iff?: Stamped<PrivateKey>;
  readonly gq?: Stamped<PrivateKey>;
  readonly mv?: Stamped<MvGroup>;
}

/** The daemon looks under the group's name if it has `crypto ident`, and else under the host's. */
function linksTo(job: Job, kind: string): string[] {
  return [job.group, job.options.host].map((name) => `ntpkey_${kind}_${name}`);
}

/** ntpd's own tool links a group's key under the host's name only. */
function findFirst<Found>(
  job: Job,
  kind: string,
  load: (link: string) => Found | undefined,
): Found | undefined {
  return linksTo(job, kind).values().map(load).find(Boolean);
}

export function oldGroupKey(job: Job, scheme: "iff" | "gq"): Stamped<PrivateKey> | undefined {
  return findFirst(job, `${scheme}key`, (link) => job.existing.key(link, (key) => key));
}

function oldMvGroup(job: Job): Stamped<MvGroup> | undefined {
  return findFirst(
    job,
    "mvta",
    (link) => job.existing.load(link, (file) => decodeMvGroup(file, job.options.password)),
  );
}

function activeClient({ clients, activation }: MvGroup, number: number): PrivateKey {
  if (number > clients.length) {
    throw new Fatal(`there is no MV client ${number}: the last is ${clients.length - 1}`);
  }
  if (activation[number - 1] === 1n) throw new Fatal(`the key of MV client ${number} is revoked`);
  return clients[number - 1];
}

/** A revocation keeps the group's filestamp, which the other clients' files must match. */
function settleMv(job: Job): Stamped<MvGroup> | undefined {
  const { mv, revoke } = job.options;
  if (!mv && revoke.length === 0) return undefined;
  const made = mv &&
    job.search(
      `MV group of ${mv.count} keys`,
      mv.bits,
      (bits, search) => generateMv(bits, mv.count, search),
    );
  const found = made ? { value: made, filestamp: job.filestamp } : oldMvGroup(job);
  if (!found) throw new Fatal(`there is no ntpkey_mvta_${job.group} here: name the group with -i`);
  const { value, filestamp } = found;
  for (const number of revoke) activeClient(value, number);
  const group = {
    ...value,
    activation: value.activation.map((prime, i) => revoke.includes(i + 1) ? 1n : prime),
  };
  const body = encodeMvGroup(group, job.protection).map(encodeBlock).join("");
  job.add({ name: `MVta_${job.group}`, links: linksTo(job, "mvta"), body, filestamp });
  job.addKey(`MVkey_${job.group}`, linksTo(job, "mvkey"), serverKey(group), filestamp);
  if (revoke.length > 0) {
    job.say(`Revoking MV client ${revoke.join(", ")}: give every server the new key (-q)`);
  }
  return { value: group, filestamp };
}

export function makeGroupKeys(job: Job): GroupKeys {
  const { iffBits, gqBits } = job.options;
  const keep = (scheme: string, key: PrivateKey) =>
    job.addKey(`${scheme}key_${job.group}`, linksTo(job, `${scheme.toLowerCase()}key`), key);
  return {
    iff: iffBits ? keep("IFF", job.search("IFF key", iffBits, generateDsa)) : undefined,
    gq: gqBits ? keep("GQ", job.search("GQ key", gqBits, generateGq)) : undefined,
    mv: settleMv(job),
  };
}

/** The text of a client's file, or with a password of a server's. */
export function exportGroupKey(job: Job, made: GroupKeys): string {
  const { exportClient = 1, exportPassword: password } = job.options;
  const text = (
    scheme: string,
    filestamp: number,
    forServer: () => PrivateKey,
    forClient: () => PrivateKey,
  ) => {
    const name = `${scheme}${password ? "key" : "par"}_${job.group}`;
    job.say(`Writing ntpkey_${name}.${filestamp} to standard output`);
    return job.export(
      name,
      filestamp,
      password ? keyBlock(forServer(), { ...job.protection, password }) : keyBlock(forClient()),
    );
  };
  // A file holds one key: that which this run made, or else the one that a client would ask for.
  const fresh = Object.values(made).some(Boolean);
  const iff = fresh ? made.iff : oldGroupKey(job, "iff");
  if (iff) return text("iff", iff.filestamp, () => iff.value, () => iffParameters(iff.value));
  const gq = fresh ? made.gq : oldGroupKey(job, "gq");
  if (gq) {
    const { n, b } = gqValues(gq.value);
    return text("gq", gq.filestamp, () => gq.value, () => gqKey(n, b));
  }
  const mv = made.mv ?? oldMvGroup(job);
  if (mv) {
    return text(
      "mv",
      mv.filestamp,
      () => serverKey(mv.value),
      () => activeClient(mv.value, exportClient),
    );
  }
  throw new Fatal(
    `there is no key of group ${job.group} here: name the group with -i, or make one with -I, -G or -V`,
  );
}
