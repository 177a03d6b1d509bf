/**
 * The mode 7 requests that change the daemon. Most become lines of configuration, and so are
 * checked, logged and saved as those of `ntpq` are.
 */

import { anyAddress, familyOf, type IpAddress, wireBytes } from "../../base/address.ts";
import { flagNames } from "../../base/bits.ts";
import { TRAP_PORT } from "../../wire/mode6.ts";
import { Mode7Error, type Takes } from "../../wire/mode7.ts";
import {
  ConfigFlag,
  EnableFlag,
  FudgeFactor,
  MatchFlag,
  ResetFlag,
  RestrictFlag,
} from "../../wire/mode7_items.ts";
import { Mode, referenceText } from "../../wire/packet.ts";
import type { DaemonState } from "../daemon_state.ts";
import { type Handler, type Handlers, type Request, sourceAt } from "./request.ts";

const SOURCE_DIRECTIVES: Partial<Record<number, string>> = {
  [Mode.active]: "peer",
  [Mode.client]: "server",
  [Mode.broadcast]: "broadcast",
};

/** `lineFor` gives a line, or the `Mode7Error` that stops the whole request. */
function configuring<Item>(
  lineFor: (item: Item, request: Request) => string | number,
  vetted = false,
): Handler<Item, never> {
  return (request, items) => {
    const lines = items.map((item) => lineFor(item, request));
    const error = lines.find((line) => typeof line === "number");
    if (error !== undefined) return error;
    const messages = request.state.configure(lines.join("\n"), request.from.address, vetted);
    // ntpdc takes a format error for a daemon of another age, and tries again in other sizes.
    return messages.some(({ refused }) => refused) ? Mode7Error.noData : Mode7Error.none;
  };
}

/** `act` says whether it found what the item names. */
function acting<Item>(act: (item: Item, state: DaemonState) => boolean): Handler<Item, never> {
  return ({ state }, items) =>
    items.map((item) => act(item, state)).includes(false) ? Mode7Error.noData : Mode7Error.none;
}

function sourceLine(item: Takes<"addPeer">, { state }: Request): string | number {
  const { address, version, minPoll, maxPoll, ttl, keyId } = item;
  const directive = SOURCE_DIRECTIVES[item.mode];
  if (!directive) return Mode7Error.format;
  if (sourceAt(state, address)) return Mode7Error.noData;
  const numbers = address.startsWith("127.127.")
    ? { mode: ttl, minpoll: minPoll, maxpoll: maxPoll }
    : { version, ttl, key: keyId, minpoll: minPoll, maxpoll: maxPoll };
  const options = Object.entries(numbers).filter(([, value]) => value !== 0).flat();
  const flags = flagNames(ConfigFlag, item.flags & ~ConfigFlag.auth);
  return [directive, address, ...options, ...flags].join(" ");
}

/** ntpdc, unlike ntpq, may switch `stats`. The line is made of our own words alone. */
function switching(directive: string): Handler<Takes<"enable">, never> {
  return configuring(({ flags }) => [directive, ...flagNames(EnableFlag, flags)].join(" "), true);
}

function isPrefix(mask: IpAddress): boolean {
  const bits = Array.from(wireBytes(mask), (byte) => byte.toString(2).padStart(8, "0"));
  return !bits.join("").includes("01");
}

function restricting(directive: string): Handler<Takes<"addRestrictFlags">, never> {
  return configuring(({ address, mask, flags, matchFlags }) => {
    const family = familyOf(mask);
    const isDefault = mask === anyAddress(family);
    // For IPv6, ntpd's ntpdc sends whatever was on its stack in place of the mask.
    if (!isPrefix(mask) || (isDefault && address !== mask)) return Mode7Error.noData;
    const target = isDefault ? `-${family} default` : `${address} mask ${mask}`;
    const port = matchFlags & MatchFlag.ntpport ? ["ntpport"] : [];
    return [directive, target, ...port, ...flagNames(RestrictFlag, flags)].join(" ");
  });
}

function fudgeLine(item: Takes<"fudge">, { state }: Request): string | number {
  const { address, time, value } = item;
  if (sourceAt(state, address)?.kind !== "refclock") return Mode7Error.noData;
  const options: Partial<Record<number, string>> = {
    [FudgeFactor.time1]: `time1 ${time.toFixed(9)}`,
    [FudgeFactor.time2]: `time2 ${time.toFixed(9)}`,
    [FudgeFactor.val1]: `stratum ${value}`,
    [FudgeFactor.val2]: `refid "${referenceText(value).replaceAll('"', "?")}"`,
    [FudgeFactor.flags]: [0, 1, 2, 3].map((bit) => `flag${bit + 1} ${(value >> bit) & 1}`).join(
      " ",
    ),
  };
  return options[item.which] ? `fudge ${address} ${options[item.which]}` : Mode7Error.format;
}

/** A key that cannot be used would lock the operator out. */
function choosingKey(directive: string): Handler<Takes<"controlKey">, never> {
  return configuring(({ keyId }, { state, from }) =>
    state.key(keyId, from.address) ? `${directive} ${keyId}` : Mode7Error.noData
  );
}

export const CHANGES: Handlers = {
  addPeer: configuring(sourceLine),
  removePeer: configuring(({ address }, { state }) =>
    sourceAt(state, address) ? `unpeer ${address}` : Mode7Error.noData
  ),
  enable: switching("enable"),
  disable: switching("disable"),
  addRestrictFlags: restricting("restrict"),
  removeRestrictFlags: restricting("unrestrict"),
  removeRestriction: restricting("delrestrict"),
  fudge: configuring(fudgeLine),
  resetStats: configuring(({ flags }) => `reset ${flagNames(ResetFlag, flags).join(" ")}`),
  resetPeer: acting(({ address }, state) => {
    const source = sourceAt(state, address);
    if (source) state.resetSource(source);
    return source !== undefined;
  }),
  trustKey: configuring(({ keyId }) => `trustedkey ${keyId}`),
  untrustKey({ state, from }, items) {
    for (const { keyId } of items) {
      state.log.info(`${from.address} config: key ${keyId} is no longer trusted`);
      state.distrustKey(keyId);
    }
    return Mode7Error.none;
  },
  requestKey: choosingKey("requestkey"),
  controlKey: choosingKey("controlkey"),
  readKeys({ state }) {
    state.reload();
    return Mode7Error.none;
  },
  addTrap: acting(({ address, port, localAddress }, state) =>
    state.traps.set({
      to: { address, port: port || TRAP_PORT },
      from: localAddress === anyAddress(familyOf(address)) ? undefined : localAddress,
      kind: "configured",
      version: 4,
    }, state.uptime())
  ),
  removeTrap: acting(({ address, port }, { traps }) =>
    traps.remove({ address, port: port || TRAP_PORT }, "configured")
  ),
};
