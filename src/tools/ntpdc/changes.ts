/** The commands that change the daemon. Each needs the request key. */

import { canonicalAddress, familyOf } from "../../base/address.ts";
import { TRAP_PORT } from "../../wire/mode6.ts";
import type { RequestName, Takes } from "../../wire/mode7.ts";
import {
  ConfigFlag,
  EnableFlag,
  FudgeFactor,
  MatchFlag,
  ResetFlag,
  RestrictFlag,
} from "../../wire/mode7_items.ts";
import { Mode } from "../../wire/packet.ts";
import { choiceArgument, integerArgument, type Report } from "../query/command.ts";
import { CommandFailure } from "../query/failures.ts";
import type { Session } from "../query/session.ts";
import {
  ask,
  clockArgument,
  endpointArgument,
  endpointArguments,
  flagsArgument,
  type NtpdcCommand,
} from "./request.ts";

/** Makes the items of a request from a command's arguments. */
type Items<Name extends RequestName> = (
  session: Session,
  args: string[],
) => Partial<Takes<Name>>[] | Promise<Partial<Takes<Name>>[]>;

function change<Name extends RequestName>(
  synopsis: string,
  help: string,
  request: Name,
  items: Items<NoInfer<Name>>,
): NtpdcCommand {
  const [name, usage] = synopsis.split(/ (.*)/);
  return {
    names: [name],
    usage,
    help: `${help} (needs the key)`,
    async run(session, args): Promise<Report> {
      await ask(session, request, await items(session, args));
      return { data: { succeeded: true }, lines: ["done!"] };
    },
  };
}

const PEER_NUMBERS = {
  keyid: [0, 65535],
  version: [1, 4],
  minpoll: [3, 17],
  maxpoll: [3, 17],
  mode: [0, 255],
} as const;
type PeerNumber = keyof typeof PEER_NUMBERS;

/** `unnamed` says what the numbers mean that follow no keyword. */
function peerItems(mode: number, unnamed: readonly PeerNumber[]): Items<"addPeer"> {
  const { auth, autokey: _, ...switches } = ConfigFlag;
  return async (session, [host, ...words]) => {
    const numbers = { keyid: 0, version: 4, minpoll: 6, maxpoll: 10, mode: 0 };
    const expected = [...unnamed];
    let flags = 0;
    for (let word; (word = words.shift());) {
      const named = Object.hasOwn(PEER_NUMBERS, word);
      const name = named ? word as PeerNumber : /^\d/.test(word) ? expected.shift() : undefined;
      if (!name) flags |= choiceArgument(word, switches);
      else {
        const [low, high] = PEER_NUMBERS[name];
        numbers[name] = integerArgument(named ? words.shift() ?? "" : word, name, low, high);
      }
    }
    if (numbers.minpoll > numbers.maxpoll) throw new CommandFailure("minpoll exceeds maxpoll");
    return [{
      address: (await endpointArgument(session, host)).address,
      mode,
      version: numbers.version,
      minPoll: numbers.minpoll,
      maxPoll: numbers.maxpoll,
      flags: flags | (numbers.keyid ? auth : 0),
      ttl: numbers.mode,
      keyId: numbers.keyid,
    }];
  };
}

const restrictionItems: Items<"addRestrictFlags"> = async (session, [host, maskText, ...words]) => {
  const mask = canonicalAddress(maskText);
  const address = mask && (await endpointArgument(session, host, familyOf(mask))).address;
  if (!address || familyOf(address) !== familyOf(mask)) {
    throw new CommandFailure(`"${maskText}" is no mask for ${host}`);
  }
  const table = { ...RestrictFlag, lptrap: RestrictFlag.lowpriotrap, ntpport: 0 };
  const matchFlags = words.includes("ntpport") ? MatchFlag.ntpport : 0;
  return [{ address, mask, flags: flagsArgument(words, table), matchFlags }];
};

const trapItems: Items<"addTrap"> = async (session, [host, port = `${TRAP_PORT}`, local]) => {
  const { address } = await endpointArgument(session, host);
  const from = local ? await endpointArgument(session, local, familyOf(address)) : undefined;
  if (from && familyOf(from.address) !== familyOf(address)) {
    throw new CommandFailure("Cannot mix IPv4 and IPv6 addresses");
  }
  return [{
    address,
    localAddress: from?.address,
    port: integerArgument(port, "A port", 1, 65535),
  }];
};

const fudgeItems: Items<"fudge"> = (_, [host, factor, text]) => {
  const { address } = clockArgument(host);
  const which = choiceArgument(factor, FudgeFactor);
  if (factor.startsWith("time")) {
    if (/^[-+]?\d*\.?\d+$/.test(text)) return [{ address, which, time: Number(text) }];
    throw new CommandFailure(`${factor} must be a number of seconds, not "${text}"`);
  }
  const value = factor === "flags"
    ? integerArgument(text.replace(/^(0x)?/i, "0x"), factor, 0, 15)
    : integerArgument(text, factor, 0, 0xffffffff);
  return [{ address, which, value }];
};

const keyItems: Items<"trustKey"> = (_, args) =>
  args.map((text) => ({ keyId: integerArgument(text, "A key ID", 0, 65535) }));

function flagItems(table: Readonly<Record<string, number>>): Items<"enable"> {
  return (_, args) => [{ flags: flagsArgument(args, table) }];
}

const PEER = "address [keyid] [version] [prefer|burst|iburst|noselect|minpoll|maxpoll...]";
const SWITCHES = `${Object.keys(EnableFlag).join("|")}...`;
const enableItems = flagItems({ ...EnableFlag, pll: EnableFlag.ntp });

export const CHANGE_COMMANDS: readonly NtpdcCommand[] = [
  change(`addpeer ${PEER}`, "add a peer", "addPeer", peerItems(Mode.active, ["keyid", "version"])),
  change(
    `addserver ${PEER}`,
    "add a server",
    "addPeer",
    peerItems(Mode.client, ["keyid", "version"]),
  ),
  change(
    `broadcast ${PEER}`,
    "start to broadcast",
    "addPeer",
    peerItems(Mode.broadcast, ["keyid", "version"]),
  ),
  change(
    "addrefclock address [mode] [prefer|minpoll|maxpoll...]",
    "add a reference clock",
    "addPeer",
    peerItems(Mode.client, ["mode"]),
  ),
  change("unconfig address...", "remove associations", "removePeer", endpointArguments),
  change("preset address...", "reset the counters of peers", "resetPeer", endpointArguments),
  change(`enable ${SWITCHES}`, "set system flags", "enable", enableItems),
  change(`disable ${SWITCHES}`, "clear system flags", "disable", enableItems),
  change("restrict address mask flag...", "add restrictions", "addRestrictFlags", restrictionItems),
  change(
    "unrestrict address mask flag...",
    "lift restrictions",
    "removeRestrictFlags",
    restrictionItems,
  ),
  change(
    "delrestrict address mask [ntpport]",
    "remove an entry of the access list",
    "removeRestriction",
    restrictionItems,
  ),
  change(
    `reset ${Object.keys(ResetFlag).join("|")}...`,
    "reset counters",
    "resetStats",
    flagItems(ResetFlag),
  ),
  change("readkeys", "make the daemon read its keys anew", "readKeys", () => []),
  change("trustedkey id...", "trust keys", "trustKey", keyItems),
  change("untrustedkey id...", "cease to trust keys", "untrustKey", keyItems),
  change("requestkey id", "change the key of mode 7", "requestKey", keyItems),
  change("controlkey id", "change the key of mode 6", "controlKey", keyItems),
  change("addtrap address [port] [interface]", "send traps there", "addTrap", trapItems),
  change(
    "clrtrap address [port] [interface]",
    "cease to send traps there",
    "removeTrap",
    trapItems,
  ),
  change(
    `fudge address ${Object.keys(FudgeFactor).join("|")} value`,
    "adjust a reference clock",
    "fudge",
    fudgeItems,
  ),
];
