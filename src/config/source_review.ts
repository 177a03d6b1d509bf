/** Source lines that are well formed, but cannot work with the rest of the configuration. */

import { canonicalAddress, isMulticast } from "../base/address.ts";
import { UNSYNCHRONISED } from "../wire/packet.ts";
import type { Arguments } from "./arguments.ts";
import type { Config } from "./config.ts";
import type { SourceSpec } from "./settings/sources.ts";

function addressProblem({ kind, host }: SourceSpec): string | false {
  if (!canonicalAddress(host)) return false;
  if (host === "0.0.0.0" || host === "::") return `${host} is no server's address: remove the line`;
  if (kind === "broadcast" || isMulticast(host) === (kind === "manycast")) return false;
  return kind === "manycast"
    ? `${host} is no multicast address: use server`
    : `${host} is a multicast address: use multicastclient or manycastclient`;
}

function repetitionProblem(spec: SourceSpec, { sources }: Config): string | false {
  const first = sources.find(({ kind, host, options }) =>
    kind === spec.kind && host === spec.host && options.port === spec.options.port &&
    options.family === spec.options.family && options.nts?.port === spec.options.nts?.port
  );
  return first !== undefined && first !== spec &&
    `${spec.host} is already listed, and one address gets one vote: remove this line`;
}

function keyProblem(keyId: number, { keysFile, trustedKeys }: Config): string | false {
  const cure = keysFile ? !trustedKeys[keyId] && `trustedkey ${keyId}` : "keys FILE";
  return cure && `key ${keyId} cannot be used, so this line has no effect: add "${cure}"`;
}

function authenticationProblem({ kind, options }: SourceSpec, config: Config): string | false {
  if (options.keyId) return keyProblem(options.keyId, config);
  if (options.autokey) {
    return !config.crypto && "autokey cannot work without a crypto line: add one";
  }
  return kind === "manycast" && config.enabled.auth &&
    'servers found without authentication are not used: add a key, or "disable auth"';
}

export function reviewSource(args: Arguments, spec: SourceSpec): void {
  args.warnIf(() => addressProblem(spec));
  args.warnIf((config) => repetitionProblem(spec, config));
  args.warnIf((config) => authenticationProblem(spec, config));
}

export function hearsBroadcasts(config: Config): boolean {
  return config.enabled.bclient || config.multicastGroups.length > 0;
}

export function lacksSources(config: Config): boolean {
  return config.sources.every(({ kind }) => kind === "broadcast") && config.clocks.size === 0 &&
    config.sourceDirectories.length === 0 && !hearsBroadcasts(config) &&
    config.tos.orphan >= UNSYNCHRONISED;
}

/** For a line that listens to broadcasts. */
export function reviewListening(args: Arguments): void {
  args.warnIf((config) =>
    config.enabled.auth && !config.crypto && !config.trustedKeys.includes(1) &&
    'no broadcast can be authenticated, so none is used: add keys and trustedkey, or "disable auth"'
  );
}
