/** Starts any of the three daemons on one file, with all that the file names inside a scratch directory. */

import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { PEERS } from "../support/needs.ts";
import { NTPSEC_ENV } from "../support/peers.ts";
import { NTPD, scratch } from "../support/process.ts";

export const OURS = { name: "ntpd-ts", command: NTPD };
export const NTPSEC = {
  name: "NTPsec",
  dialect: "ntpsec",
  command: [`${PEERS}/usr/sbin/ntpd`],
  env: NTPSEC_ENV,
};

/** The classic ntpd that `REFERENCE_NTPD` names, as a program or as the directory that has it. */
export function referenceNtpd() {
  const path = Deno.env.get("REFERENCE_NTPD");
  if (!path) return undefined;
  const program = [`${path}/ntpd/ntpd`, `${path}/ntpd`].find((each) => existsSync(each)) ?? path;
  return { name: "ntpd", dialect: "ntpd", command: [program] };
}

/** Queries from here are always allowed. */
export const OBSERVER = "127.0.0.77";

const PROLOGUE = `disable ntp\ndisable kernel\nrestrict ${OBSERVER}\nstatsdir /stats/\n`;
const KEYS = "1 SHA1 first\n2 MD5 second\n";

/** Writes a configuration for the daemons of a dialect. Its names get addresses in the lab. */
export function stage(text, dialect) {
  const folder = scratch();
  const root = folder.path;
  const moved = (PROLOGUE + text).replace(/#.*/g, "").replace(
    /(?<=\s"?)\/(?!\/)[^\s"]*/g,
    (path) => {
      const inside = `${root}${path.replaceAll("..", "")}`;
      Deno.mkdirSync(dirname(`${inside}x`), { recursive: true });
      return inside;
    },
  );
  const names = moved.matchAll(
    /^\s*(?:server|peer|pool)\s+(?:-[46]\s+)?([\w.-]*[a-z][\w.-]*)\s/gim,
  );
  const hosts = new Map(
    [...new Set([...names].map(([, name]) => name))].map((name, i) => [name, `192.0.2.${210 + i}`]),
  );
  Deno.mkdirSync(`${root}/${dialect}`);
  folder.write("keys", KEYS);
  folder.write(
    "hosts",
    [["localhost", "127.0.0.1"], ...hosts].map(([name, address]) => `${address} ${name}\n`).join(
      "",
    ),
  );
  return Object.assign(folder, {
    hosts,
    config: folder.write(`${dialect}/ntp.conf`, `${moved}\n`),
  });
}

/** It has shared memory and an /etc/hosts of its own. */
export function start({ command, env }, lab, { path, config }) {
  const script = 'mount --bind hosts /etc/hosts && exec "$@"';
  const confined = ["unshare", "--mount", "--ipc", "sh", "-c", script, "sh"];
  return lab.near.start([...confined, ...command, "-n", "-c", config], { env, cwd: path });
}
