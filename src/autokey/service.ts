/** Joins Autokey to the daemon. */

import type { Emitter } from "../base/emitter.ts";
import { Fatal } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { Throttle } from "../base/rate_limit.ts";
import { compactDate } from "../base/text.ts";
import { type Seconds, toUnix } from "../base/time.ts";
import type { CryptoOptions } from "../config/settings/autokey.ts";
import type { Authentication } from "../daemon/authentication.ts";
import type { DaemonEvents } from "../daemon/events.ts";
import type { LeapKeeper } from "../daemon/leap_keeper.ts";
import type { Steering } from "../daemon/steering.ts";
import type { ExtraVariables } from "../daemon/variables.ts";
import type { Host } from "../host/host.ts";
import type { Authenticator } from "../sync/authenticator.ts";
import type { Source, SourceKind } from "../sync/source.ts";
import type { Timekeeper } from "../sync/timekeeper.ts";
import { quote } from "../wire/mode6_data.ts";
import { Mode } from "../wire/packet.ts";
import { attempt, Fault } from "./fault.ts";
import { certificateFlags, checkLifetime } from "./formats/certificate.ts";
import { type KeyFilesDependencies, KeyStore } from "./key_store.ts";
import { LocalHost, type LocalHostDependencies } from "./local_host.ts";
import { timeOfStamp } from "./message.ts";
import { BroadcastClient, BroadcastServer } from "./modes/broadcast.ts";
import { ClientDance } from "./modes/client.ts";
import { ManycastSearch } from "./modes/manycast.ts";
import { PeerDance } from "./modes/peer.ts";
import { UnassociatedExchange } from "./modes/unassociated.ts";

export interface AutokeyDependencies extends KeyFilesDependencies {
  readonly host: Pick<Host, "files" | "hostname" | "random" | "monotonic">;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly authentication: Pick<Authentication, "schemes">;
  readonly extraVariables: ExtraVariables;
  readonly leaps: Pick<LeapKeeper, "values" | "learn">;
  readonly steering: Pick<Steering, "clock">;
  readonly timekeeper: Pick<Timekeeper, "system" | "sources">;
}

type DanceClass = new (local: LocalHost, source: Source, group?: string) => Authenticator;

const DANCES: Partial<Record<SourceKind, DanceClass>> = {
  peer: PeerDance,
  passive: PeerDance,
  broadcast: BroadcastServer,
  broadcastClient: BroadcastClient,
  manycast: ManycastSearch,
};

/** Anyone can begin a dance, so only this many that have proved nothing may hold a place at once. */
const MAX_UNPROVEN = 4;
const WARNINGS_AT_ONCE = 10;
const WARNING_INTERVAL: Seconds = 300;

export function runAutokey(deps: AutokeyDependencies, options: CryptoOptions): void {
  const { config, log, events } = deps;
  const store = new KeyStore(deps, options);
  const credentials = attempt(() => store.load());
  if (credentials instanceof Fault) throw new Fatal(`Autokey: ${credentials.message}`);
  const local = new LocalHost(localHostDependencies(deps, options, store), credentials);
  log.warning(
    "Autokey is on. Its 32-bit cookie and its identity schemes can be broken: use NTS where you can",
  );
  const { longName } = local.certificate.scheme;
  local.deps.record(
    undefined,
    `setup 0x${local.status.toString(16)} host ${local.name} ${longName}`,
  );

  deps.authentication.schemes.set("autokey", {
    forSource(source) {
      const group = isEphemeral(source) ? config.ident : source.options.ident;
      return new (DANCES[source.kind] ?? ClientDance)(local, source, group);
    },
    forUnassociated(packet, keyId) {
      const full = (packet[0] & 7) !== Mode.client &&
        [...deps.timekeeper.sources.values()].filter(isUnproven).length >= MAX_UNPROVEN;
      return full ? undefined : new UnassociatedExchange(local, keyId, config.ident);
    },
  });
  publishVariables(deps, local);
  watchExpiry(deps, local);
  events.on("jumped", () => local.forgetSignatures());
  events.on("reload", () => {
    const fresh = attempt(() => store.load());
    if (fresh instanceof Fault) log.error(`Autokey keeps its old keys: ${fresh.message}`);
    else if (local.renew(fresh)) log.info(`Autokey: ${local.name} has new keys`);
  });
}

function localHostDependencies(
  deps: AutokeyDependencies,
  options: CryptoOptions,
  store: KeyStore,
): LocalHostDependencies {
  const { host, log, events } = deps;
  const warnings = new Throttle(() => host.monotonic(), WARNINGS_AT_ONCE, WARNING_INTERVAL);
  return {
    digest: options.digest ?? "md5",
    lifetimes: deps.config,
    leaps: deps.leaps,
    random: (length) => host.random(length),
    now: () => toUnix(deps.steering.clock.now()),
    monotonic: () => host.monotonic(),
    synchronised: () => deps.timekeeper.system.synchronised,
    verifier: (scheme, group) => store.verifier(scheme, group),
    record: (address, text) => events.emit("cryptostats", address, text),
    warn(address, text) {
      if (warnings.admit() !== undefined) log.warning(`${address}: Autokey: ${text}`);
    },
  };
}

function isEphemeral({ kind }: Source): boolean {
  return kind === "passive" || kind === "broadcastClient";
}

/** A peer that only takes time from us is never reachable, but it does answer our packets. */
function isUnproven(source: Source): boolean {
  const { kind, options, reach, unreach, counts } = source;
  const answers = kind === "passive" && unreach === 0 &&
    counts.received > counts.bogus + counts.duplicate + counts.badAuth;
  return options.autokey && isEphemeral(source) && reach === 0 && !answers;
}

function publishVariables({ extraVariables, config }: AutokeyDependencies, local: LocalHost): void {
  const variables: Record<string, () => string | undefined> = {
    host: () => quote(local.name),
    flags: () => `0x${local.status.toString(16)}`,
    digest: () => quote(local.deps.digest),
    signature: () => quote(local.certificate.scheme.longName),
    update: () => local.epoch ? compactDate(timeOfStamp(local.epoch, local.deps.now())) : undefined,
    cert: () => quote(`${local.name} ${local.name} ${certificateFlags(local.certificate, false)}`),
    until: () => compactDate(local.certificate.notAfter),
    ident: () => config.ident && quote(config.ident),
  };
  for (const [name, read] of Object.entries(variables)) extraVariables.set(name, read);
}

/** No reason to stop: at start the clock may be wrong, and later there is time to serve. */
function watchExpiry({ events, log }: AutokeyDependencies, local: LocalHost): void {
  let reported: string | undefined;
  const check = () => {
    const fault = attempt(() => checkLifetime(local.certificate, local.deps.now()));
    if (fault && fault.message !== reported) log.warning(`Autokey: ${fault.message}`);
    reported = fault?.message;
  };
  check();
  events.on("selected", check);
}
