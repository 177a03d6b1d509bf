/** `crypto`, `keysdir`, `ident`, `automax` and `revoke`: Autokey (RFC 5906). */

import { type Arguments, LineError } from "../arguments.ts";
import { type Directives, guardOptions } from "../directive.ts";
import { type CryptoOptions, MAC_DIGESTS } from "../settings/autokey.ts";

/** Old manuals give these in seconds, and ntpd then keeps its default. */
function lifetime(args: Arguments, what: string): number {
  return args.integer(`${what} (in log2 seconds)`, 3, 31);
}

/** A host or group name, which becomes part of a file's name. */
function name(args: Arguments, what: string): string {
  const word = args.word(what);
  if (word.includes("/")) throw new LineError(`${what} may not hold a slash: "${word}"`);
  return word;
}

export const directives: Directives = {
  crypto: {
    usage: "[pw PASSWORD] [host NAME] [ident GROUP] [digest MD5|SHA1] [sign PATH] [cert PATH]",
    guardsSecurity: guardOptions("pw", "host", "ident", "digest", "sign", "cert"),
    startOnly: true,
    parse(args) {
      const options: CryptoOptions = {};
      let revoke: number | undefined;
      args.options("option", {
        pw: () => options.password = args.secret("the password"),
        host: () => {
          // Before 4.2.6 this was the path of the host key.
          const word = args.word("the host name");
          options[word.includes("/") ? "hostKeyFile" : "host"] = word;
        },
        ident: () => options.ident = name(args, "the group name"),
        digest: () => options.digest = args.keyword("digest", MAC_DIGESTS),
        sign: () => options.signKeyFile = args.word("the path of sign"),
        cert: () => options.certificateFile = args.word("the path of cert"),
        revoke: () => revoke = lifetime(args, "revoke"),
        randfile: () => {
          args.word("the path of randfile");
          args.warn("randfile has no effect: random numbers come from the kernel");
        },
      });
      return (config) => {
        config.crypto = { ...config.crypto, ...options };
        config.revoke = revoke ?? config.revoke;
      };
    },
  },
  keysdir: {
    usage: "DIRECTORY",
    guardsSecurity: guardOptions(),
    startOnly: true,
    parse(args) {
      const directory = args.word("the directory");
      args.inspect((check) => check.config.crypto && check.exists(directory, "the key directory"));
      return (config) => config.keysDirectory = directory;
    },
  },
  ident: {
    usage: "GROUP",
    guardsSecurity: guardOptions(),
    parse(args) {
      const group = name(args, "the group name");
      args.warnIf(({ crypto }) => !crypto && "ident has no effect without a crypto line");
      return (config) => config.ident = group;
    },
  },
  automax: {
    usage: "LOG2SECONDS",
    parse(args) {
      const automax = lifetime(args, "automax");
      return (config) => config.automax = automax;
    },
  },
  revoke: {
    usage: "LOG2SECONDS",
    parse(args) {
      const revoke = lifetime(args, "revoke");
      return (config) => config.revoke = revoke;
    },
  },
};
