/** `restrict`, NTPsec's `unrestrict` and ntpd's `delrestrict`. */

import { canonicalAddress, familyOf, type IpAddress } from "../../base/address.ts";
import { Restrict } from "../../wasm/access_list.ts";
import { type Arguments, LineError } from "../arguments.ts";
import type { Config } from "../config.ts";
import type { Directives } from "../directive.ts";
import { checkFamily, parseLiteral, readNetwork } from "../hosts.ts";
import { reviewRestriction } from "../restrict_review.ts";
import { guardRestriction } from "../restrict_slips.ts";
import type { RestrictLine } from "../settings/access.ts";
import { nearest } from "../spelling.ts";

/** The rest of the access list is left for defaults, sources, and names with several addresses. */
export const MAX_RESTRICT_LINES = 60_000;

const KEYWORD_TARGETS = ["default", "source"];
const ONE_WORD_FLAGS = Object.entries(Restrict).filter(([name]) => name !== "serverresponsefuzz");

export function anyRuleLimits({ restrictions, dialect }: Config): boolean {
  return dialect === "ntpsec" ||
    restrictions.some(({ action, flags }) => action === "add" && flags & Restrict.limited);
}

/** A slip here would be looked up as a name, and leave the hosts that were meant unrestricted. */
function readTarget(args: Arguments): { target: string; mask?: IpAddress } {
  const keyword = KEYWORD_TARGETS.find((word) => args.accept(word));
  if (keyword) return { target: keyword };
  args.refusePunctuation("the address", "write a rule for each address");
  const network = readNetwork(args, "the address");
  const word = network.target.toLowerCase();
  if (Object.hasOwn(Restrict, word) || word === "mask") {
    throw new LineError(`the address is missing before ${word}: did you mean default?`);
  }
  const guess = nearest(word, KEYWORD_TARGETS);
  if (guess) {
    throw new LineError(`"${word}": did you mean ${guess}? If it is a host, name it in full`);
  }
  return network;
}

function readMask(args: Arguments, target: string): IpAddress {
  if (KEYWORD_TARGETS.includes(target)) throw new LineError(`${target} takes no mask: remove it`);
  args.refusePunctuation("the mask", "remove it");
  const word = args.word("the mask");
  const mask = parseLiteral(word);
  const family = familyOf(canonicalAddress(target) ?? word);
  if (mask && familyOf(mask) === family) return mask;
  const example = family === 4 ? "255.255.255.0" : "ffff:ffff::";
  throw new LineError(`"${word}" is no mask for ${target}: write it like ${example}`);
}

function readRule(args: Arguments): Omit<RestrictLine, "action"> {
  const family = args.family();
  let { target, mask } = readTarget(args);
  checkFamily(target, family);
  let [flags, ntpPort] = [0, false];
  let peerLimit: number | undefined;
  args.options("flag", {
    ...Object.fromEntries(ONE_WORD_FLAGS.map(([name, bit]) => [name, () => flags |= bit])),
    serverresponse: () => {
      args.keyword("word after serverresponse", ["fuzz"]);
      flags |= Restrict.serverresponsefuzz;
    },
    epeer: () => args.warn("epeer has no effect, since it is the default: remove it"),
    ntpport: () => ntpPort = true,
    "non-ntpport": () => ntpPort = false,
    ippeerlimit: () => peerLimit = args.integer("ippeerlimit", -1, 32767),
    mask: () => {
      const given = readMask(args, target);
      if ((mask ??= given) === given) return;
      throw new LineError("the network has two masks: give /LENGTH or mask, once");
    },
  });
  return { target, family, mask, flags, ntpPort, peerLimit };
}

function append(line: RestrictLine): (config: Config) => void {
  return ({ restrictions }) => {
    if (restrictions.length >= MAX_RESTRICT_LINES) {
      throw new LineError(`there are more than ${MAX_RESTRICT_LINES} rules: join them in networks`);
    }
    restrictions.push(line);
  };
}

function removal(args: Arguments, line: RestrictLine): (config: Config) => void {
  if (line.action === "delete" && args.shortened) {
    throw new LineError("what is left of the line would remove the whole rule");
  }
  if (line.action === "delete" && line.target === "default") {
    args.warn("the default rule cannot be removed: name the flags to take off it, with unrestrict");
  }
  return append(line);
}

export const restrictDirectives: Directives = {
  restrict: {
    usage: "[-4|-6] default|source|HOST[/LENGTH] [mask MASK] [FLAG...]",
    guardsSecurity: guardRestriction,
    parse(args) {
      const line: RestrictLine = { action: "add", ...readRule(args) };
      if (["0.0.0.0", "::"].includes(line.target) && !line.mask) {
        args.warn(`${line.target} without a mask matches no sender: did you mean default?`);
      }
      reviewRestriction(args, line);
      return append(line);
    },
  },
  unrestrict: {
    usage: "[-4|-6] default|source|HOST[/LENGTH] [mask MASK] [FLAG...]",
    parse(args) {
      const rule = readRule(args);
      return removal(args, { action: rule.flags ? "clear" : "delete", ...rule });
    },
  },
  delrestrict: {
    usage: "[source] ADDRESS [mask MASK]",
    parse(args) {
      // `delrestrict source ADDRESS` means the rule that `restrict source` made for that address.
      args.accept("source");
      const rule = readRule(args);
      if (rule.flags) throw new LineError("delrestrict takes no flags: use unrestrict");
      return removal(args, { action: "delete", ...rule });
    },
  },
};
