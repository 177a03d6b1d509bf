/** Which dialect a file is in, and the defaults that NTPsec's has. */

import { SystemError } from "../base/errors.ts";
import type { Files } from "../host/host.ts";
import type { Config } from "./config.ts";
import { directoryOf } from "./review.ts";
import { applyLimit } from "./settings/access.ts";
import type { Dialect } from "./settings/dialect.ts";

/** Where Debian's NTPsec has the files that no line names. */
const DEBIAN_PATHS = {
  statistics: "/var/log/ntpsec/",
  certificate: "/etc/ntpsec/cert-chain.pem",
  privateKey: "/etc/ntpsec/key.pem",
};

function inodeOf(files: Pick<Files, "stat">, path: string): bigint | undefined {
  try {
    return files.stat(path)?.inode;
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
  }
}

/** NTPsec's for a file in a directory named `ntpsec`, however the path leads there. */
export function dialectOfPath(files: Pick<Files, "stat">, path: string): Dialect {
  const directory = directoryOf(path);
  const inode = inodeOf(files, path);
  const isAlso = (relative: string) =>
    inode !== undefined &&
    inode === inodeOf(files, `${directory}/${relative}/${path.split("/").at(-1)}`);
  // The second finds /etc/ntpsec/ntp.conf behind a link at /etc/ntp.conf.
  const named = /(^|\/)ntpsec\/*$/.test(directory) || isAlso("../ntpsec") || isAlso("ntpsec");
  return named ? "ntpsec" : "ntpd";
}

/** What the last `dialect` line of a text says. */
export function dialectOfText(text: string): Dialect | undefined {
  const lines = [...text.matchAll(/^[ \t]*dialect[ \t]+(ntpd|ntpsec)\b/gim)];
  return lines.at(-1)?.[1].toLowerCase() as Dialect | undefined;
}

/** Gives a configuration that no line has edited yet the defaults of a dialect. */
export function adoptDialect(config: Config, dialect: Dialect, files?: Pick<Files, "stat">): void {
  config.dialect = dialect;
  if (dialect !== "ntpsec") return;
  Object.assign(config.mru, { maxAge: 3600, minAge: 64 });
  applyLimit(config, {});
  if (!files) return;
  const unlessPresent = (usual: string, debian: string) =>
    inodeOf(files, usual) === undefined && inodeOf(files, debian) !== undefined ? debian : usual;
  config.statsDir = unlessPresent(config.statsDir, DEBIAN_PATHS.statistics);
  for (const name of ["certificate", "privateKey"] as const) {
    config.nts[name] = unlessPresent(config.nts[name], DEBIAN_PATHS[name]);
  }
}
