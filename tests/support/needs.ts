/** Tests that need something from outside the project. */

import { existsSync } from "node:fs";
import { ROOT } from "./process.ts";

/** Recordings and corpora, which are not part of the project. */
export const SHARED = `${ROOT}/../shared`;
/** Where `tests/interop/install-peers` unpacks Debian's packages. */
export const PEERS = Deno.env.get("NTPD_TS_PEERS") ??
  `${Deno.env.get("XDG_CACHE_HOME") ?? `${Deno.env.get("HOME")}/.cache`}/ntpd-ts-peers`;

/** The path of a peer's program: unpacked under `PEERS`, or installed. */
export function program(name) {
  const folders = ["usr/sbin", "usr/bin", "usr/lib/nagios/plugins"].map((folder) =>
    `${PEERS}/${folder}`
  );
  return [...folders, ...Deno.env.get("PATH").split(":"), "/usr/sbin"]
    .map((folder) => `${folder}/${name}`).find((path) => existsSync(path));
}

function hasNamespaces() {
  return Deno.uid() === 0 && program("ip") !== undefined &&
    new Deno.Command("unshare", { args: ["-n", "true"] }).outputSync().success;
}

/**
 * Declares a test that is skipped, saying so, if one of `needs` is missing: `namespaces`, `shared`
 * or the name of a program. Under `CI=true` it fails instead, unless only `shared` is missing.
 */
export function testWith(needs, name, body) {
  const missing = needs.filter((need) =>
    need === "shared"
      ? !existsSync(SHARED)
      : need === "namespaces"
      ? !hasNamespaces()
      : !program(need)
  );
  if (missing.length === 0) return Deno.test(name, body);
  const reason = `needs ${missing.join(", ")}`;
  Deno.test({
    name: `${name} (${reason})`,
    ignore: Deno.env.get("CI") !== "true" || missing.every((need) => need === "shared"),
    fn() {
      throw new Error(reason);
    },
  });
}
