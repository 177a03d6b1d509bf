/** Joins Autokey to the daemon. */

import type { Authenticator } from "../../../auth/authenticator.ts";
import { attempt, Fault } from "../../../auth/autokey/fault.ts";
import { certificateFlags, checkLifetime } from "../../../auth/autokey/formats/certificate.ts";
import { LocalHost, type Surroundings } from "../../../auth/autokey/local_host.ts";
import { timeOfStamp } from "../../../auth/autokey/message.ts";
import { BroadcastClient, BroadcastServer } from "../../../auth/autokey/modes/broadcast.ts";
import { ClientDance } from "../../../auth/autokey/modes/client.ts";
import { ManycastSearch } from "../../../auth/autokey/modes/manycast.ts";
import { PeerDance } from "../../../auth/autokey/modes/peer.ts";
import { StrangerExchange } from "../../../auth/autokey/modes/stranger.ts";
import type { CryptoOptions } from "../../../config/directives/autokey.ts";
import { Fatal } from "../../../core/errors.ts";
import { compactDate } from "../../../core/text.ts";
import { type Seconds, toUnix } from "../../../core/time.ts";
import { Throttle } from "../../../stats/throttle.ts";
import type { Source, SourceKind } from "../../../sync/source.ts";
import { quote } from "../../../wire/mode6_data.ts";
import { Mode } from "../../../wire/packet.ts";
import type { Daemon } from "../../daemon.ts";
import { KeyStore } from "./key_store.ts";

type Dancer = new (local: LocalHost, source: Source, group?: string) => Authenticator;

const DANCERS: Partial<Record<SourceKind, Dancer>> = {
  peer: PeerDance,
  passive: PeerDance,
  broadcast: BroadcastServer,
  broadcastClient: BroadcastClient,
  manycast: ManycastSearch,
};

/** Anyone can begin a dance, so only this many that have proved nothing may hold a place at once. */
const MAX_NEWCOMERS = 4;
const WARNINGS_AT_ONCE = 10;
const WARNING_INTERVAL: Seconds = 300;

export function runAutokey(daemon: Daemon, options: CryptoOptions): void {
  const { config, log, events } = daemon;
  const store = new KeyStore(daemon, options);
  const credentials = attempt(() => store.load());
  if (credentials instanceof Fault) throw new Fatal(`Autokey: ${credentials.message}`);
  const local = new LocalHost(surroundings(daemon, options, store), credentials);
  log.warning(
    "Autokey is on. Its 32-bit cookie and its identity schemes can be broken: use NTS where you can",
  );
  const { longName } = local.certificate.scheme;
  local.world.record(
    undefined,
    `setup 0x${local.status.toString(16)} host ${local.name} ${longName}`,
  );

  daemon.authentication.schemes.set("autokey", {
    forSource(source) {
      const group = isUninvited(source) ? config.ident : source.options.ident;
      return new (DANCERS[source.kind] ?? ClientDance)(local, source, group);
    },
    forStranger(packet, keyId) {
      const crowded = (packet[0] & 7) !== Mode.client &&
        [...daemon.timekeeper.sources.values()].filter(isNewcomer).length >= MAX_NEWCOMERS;
      return crowded ? undefined : new StrangerExchange(local, keyId, config.ident);
    },
  });
  publishVariables(daemon, local);
  watchExpiry(daemon, local);
  events.on("jumped", () => local.forgetSignatures());
  events.on("reload", () => {
    const fresh = attempt(() => store.load());
    if (fresh instanceof Fault) log.error(`Autokey keeps its old keys: ${fresh.message}`);
    else if (local.renew(fresh)) log.info(`Autokey: ${local.name} has new keys`);
  });
}

function surroundings(daemon: Daemon, options: CryptoOptions, store: KeyStore): Surroundings {
  const { host, log, events } = daemon;
  const warnings = new Throttle(() => host.monotonic(), WARNINGS_AT_ONCE, WARNING_INTERVAL);
  return {
    digest: options.digest ?? "md5",
    lifetimes: daemon.config,
    leaps: daemon.leaps,
    random: (length) => host.random(length),
    now: () => toUnix(daemon.steering.clock.now()),
    monotonic: () => host.monotonic(),
    synchronised: () => daemon.system.synchronised,
    verifier: (scheme, group) => store.verifier(scheme, group),
    record: (address, text) => events.emit("cryptostats", address, text),
    warn(address, text) {
      if (warnings.admit(daemon) !== undefined) log.warning(`${address}: Autokey: ${text}`);
    },
  };
}

function isUninvited({ kind }: Source): boolean {
  return kind === "passive" || kind === "broadcastClient";
}

/** A peer that only takes time from us is never reachable, but it does answer our packets. */
function isNewcomer(source: Source): boolean {
  const { kind, options, reach, unreach, counts } = source;
  const answers = kind === "passive" && unreach === 0 &&
    counts.received > counts.bogus + counts.duplicate + counts.badAuth;
  return options.autokey && isUninvited(source) && reach === 0 && !answers;
}

function publishVariables({ extraVariables, config }: Daemon, local: LocalHost): void {
  const variables: Record<string, () => string | undefined> = {
    host: () => quote(local.name),
    flags: () => `0x${local.status.toString(16)}`,
    digest: () => quote(local.world.digest),
    signature: () => quote(local.certificate.scheme.longName),
    update: () =>
      local.epoch ? compactDate(timeOfStamp(local.epoch, local.world.now())) : undefined,
    cert: () => quote(`${local.name} ${local.name} ${certificateFlags(local.certificate, false)}`),
    until: () => compactDate(local.certificate.notAfter),
    ident: () => config.ident && quote(config.ident),
  };
  for (const [name, read] of Object.entries(variables)) extraVariables.set(name, read);
}

/** No reason to stop: at start the clock may be wrong, and later there is time to serve. */
function watchExpiry({ events, log }: Daemon, local: LocalHost): void {
  let reported: string | undefined;
  const check = () => {
    const fault = attempt(() => checkLifetime(local.certificate, local.world.now()));
    if (fault && fault.message !== reported) log.warning(`Autokey: ${fault.message}`);
    reported = fault?.message;
  };
  check();
  events.on("selected", check);
}
