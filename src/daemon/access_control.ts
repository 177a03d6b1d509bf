/** Keeps the responder's access list and rate limit in step with the configuration and the sources. */

import {
  anyAddress,
  canonicalAddress,
  type Family,
  familyOf,
  type IpAddress,
  NTP_PORT,
  prefixMask,
} from "../base/address.ts";
import type { Log } from "../base/log.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Config } from "../config/config.ts";
import { NTPSEC_DEFAULT, type RestrictLine } from "../config/settings/access.ts";
import type { Host } from "../host/host.ts";
import { lookUp } from "../host/lookup.ts";
import { Restrict, type Rule, type RuleKey } from "../wasm/access_list.ts";
import type { Responder } from "../wasm/responder.ts";

export interface AccessControlDependencies {
  readonly host: Pick<Host, "resolve" | "after">;
  readonly config: Config;
  readonly log: Log;
  readonly responder: Pick<Responder, "access" | "clients" | "replicas">;
}

const FAMILIES: readonly Family[] = [4, 6];
/** The rate limit needs the MRU list, so under `mru maxdepth 0` it has this many, as in the peers. */
const LIMITING_DEPTH = 600;

function hostKey(address: IpAddress): RuleKey {
  return { address, mask: prefixMask(familyOf(address), 128), ntpPort: false };
}

function defaultKey(family: Family): RuleKey {
  return { address: anyAddress(family), mask: anyAddress(family), ntpPort: false };
}

/** Whether a line says what everyone of a family may do. */
function setsDefault(line: RestrictLine, family: Family): boolean {
  if (line.action !== "add" || line.ntpPort) return false;
  return line.target === "default"
    ? (line.family ?? family) === family
    : line.mask === anyAddress(family);
}

const OPEN = { flags: 0, peerLimit: -1, fromSource: false };

export class AccessControl {
  #applied = 0;
  /** From `restrict source`. */
  #template?: Pick<Rule, "flags" | "peerLimit">;
  /** Families whose default rule the configuration has not spoken of. */
  readonly #implicit = new Set<Family>();
  readonly #sources = new Map<IpAddress, number>();
  readonly #lookups: Timer[] = [];

  constructor(private readonly deps: AccessControlDependencies) {}

  /** With no `restrict default`, everyone is served time, but queries are for loopback only. */
  start(): void {
    const { access } = this.deps.responder;
    const { restrictions: lines, dialect } = this.deps.config;
    for (const family of FAMILIES) {
      const flags = dialect === "ntpsec" ? NTPSEC_DEFAULT.flags : Restrict.noquery;
      access.set({ ...defaultKey(family), ...OPEN, flags });
      // In NTPsec, `restrict default` adds to these flags, and loopback needs a rule like any other.
      if (dialect === "ntpsec") continue;
      this.#implicit.add(family);
      if (lines.some((line) => setsDefault(line, family))) continue;
      const loopback = family === 4
        ? { address: "127.0.0.0", mask: "255.0.0.0", ntpPort: false }
        : hostKey("::1");
      access.set({ ...loopback, ...OPEN });
    }
    this.configure();
  }

  stop(): void {
    for (const lookup of this.#lookups) lookup.cancel();
  }

  configure(): void {
    const { config, responder, log } = this.deps;
    for (const line of config.restrictions.slice(this.#applied)) this.#applyLine(line);
    this.#applied = config.restrictions.length;
    const limits = config.dialect === "ntpsec" ||
      config.restrictions.some((line) => line.flags & Restrict.limited);
    const depth = limits
      ? config.mru.maxDepth || LIMITING_DEPTH
      : config.enabled.monitor
      ? config.mru.maxDepth
      : 0;
    const threads = 1 + responder.replicas.length;
    const mru = { ...config.mru, maxDepth: Math.ceil(depth / threads) };
    const networks = { hosts: config.clientLimit, period: config.clientPeriod };
    if (!responder.clients.configure(mru, config.rateLimit, networks)) {
      log.error(`no memory for an MRU list of ${mru.maxDepth} entries: lower mru maxdepth`);
    }
  }

  /** Gives an association's address the `restrict source` rule, unless it has a rule of its own. */
  addSource(address: IpAddress): void {
    this.#sources.set(address, (this.#sources.get(address) ?? 0) + 1);
    this.#applyTemplate(address);
  }

  removeSource(address: IpAddress): void {
    const users = (this.#sources.get(address) ?? 0) - 1;
    if (users > 0) return void this.#sources.set(address, users);
    this.#sources.delete(address);
    this.#applyTemplate(address);
  }

  #applyTemplate(address: IpAddress): void {
    const { access } = this.deps.responder;
    const key = hostKey(address);
    const existing = access.get(key);
    if (existing && !existing.fromSource) return;
    if (
      this.#template && this.#sources.has(address) && (existing || this.#takesTemplate(address))
    ) {
      access.set({ ...key, ...this.#template, fromSource: true });
    } else if (existing) access.remove(key);
  }

  /** NTPsec applies `restrict source` only to a source whose replies would be refused without it. */
  #takesTemplate(address: IpAddress): boolean {
    const { config, responder } = this.deps;
    if (config.dialect !== "ntpsec") return true;
    const flags = responder.access.flagsFor({ address, port: NTP_PORT });
    if (!(flags & Restrict.notrust) || flags & Restrict.ignore) {
      return (flags & Restrict.ignore) !== 0;
    }
    return config.sources.some(({ host, options: { keyId, autokey, nts } }) =>
      !(keyId || autokey || nts) && (host === address || !canonicalAddress(host))
    );
  }

  #applyLine(line: RestrictLine): void {
    const { host, log } = this.deps;
    if (line.target === "source") {
      // With no `restrict source` to take flags off, a template would open what others have closed.
      if (line.action === "clear" && !this.#template) return;
      // In NTPsec, the last `restrict source` stands alone.
      const replaces = line.action === "add" && this.deps.config.dialect === "ntpsec";
      const before = replaces ? OPEN : this.#template ?? OPEN;
      this.#template = line.action === "delete" ? undefined : edited(before, line);
      for (const address of this.#sources.keys()) this.#applyTemplate(address);
    } else if (line.target === "default") {
      for (const family of line.family ? [line.family] : FAMILIES) {
        this.#edit({ ...defaultKey(family), ntpPort: line.ntpPort }, line);
      }
    } else {
      const lookup = lookUp(
        host,
        line.target,
        line.family ?? (line.mask ? familyOf(line.mask) : undefined),
        {
          found: (addresses) =>
            addresses.map(hostKey).forEach(({ address, mask }) =>
              this.#edit({ address, mask: line.mask ?? mask, ntpPort: line.ntpPort }, line)
            ),
          failed: (error, first) =>
            first && log.warning(`restrict ${line.target} is not in force yet: ${error}`),
        },
      );
      this.#lookups.push(lookup);
    }
  }

  #edit(key: RuleKey, line: RestrictLine): void {
    const { responder: { access }, log } = this.deps;
    const isDefault = key.mask === anyAddress(familyOf(key.address)) && !key.ntpPort;
    if (line.action === "delete" && !isDefault) return access.remove(key);
    const existing = access.get(key);
    const replaces = line.action === "add" &&
      (existing?.fromSource || (isDefault && this.#implicit.delete(familyOf(key.address))));
    if (!existing && line.action !== "add") return;
    const rule = { ...key, ...edited(replaces ? OPEN : existing ?? OPEN, line), fromSource: false };
    if (!access.set(rule)) log.error(`restrict ${line.target} is not in force: the list is full`);
  }
}

function edited(
  { flags, peerLimit }: Pick<Rule, "flags" | "peerLimit">,
  line: RestrictLine,
): Pick<Rule, "flags" | "peerLimit"> {
  return {
    flags: line.action === "add" ? flags | line.flags : flags & ~line.flags,
    peerLimit: line.peerLimit ?? peerLimit,
  };
}
