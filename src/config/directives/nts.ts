/** `nts`: Network Time Security, in NTPsec's syntax. */

import { canonicalAddress } from "../../base/address.ts";
import { DAY } from "../../base/time.ts";
import { KEY_EXCHANGE_PORT } from "../../nts/records.ts";
import { type Arguments, LineError } from "../arguments.ts";
import { type Directives, guardOptions } from "../directive.ts";
import type { Inspection } from "../review.ts";
import type { NtsSettings } from "../settings/nts.ts";
import { splitWords } from "../words.ts";

/** Reads the name of an AEAD algorithm, which is a preference that we have no choice in. */
export function parseAead(args: Arguments): string {
  const name = args.word("the name of aead");
  if (!/^AES_SIV_CMAC_(256|384|512)$/i.test(name)) {
    args.mend(`unknown aead "${name}": use AES_SIV_CMAC_256, which is taken in its place`);
  } else if (!name.endsWith("256")) {
    args.warn(`aead ${name} is not offered: AES_SIV_CMAC_256, which every NTS peer has, is used`);
  }
  return name;
}

/** Whether the version is 1.3, the only one that NTS runs over (RFC 8915 section 3). */
function parseTlsVersion(args: Arguments, option: string): boolean {
  const word = args.word(`the version of ${option}`);
  const minor = /^(?:TLSv?)?1(?:\.([0-3]))?$/i.exec(word);
  if (!minor) throw new LineError(`unknown TLS version "${word}": use TLS1.3`);
  return minor[1] === "3";
}

function parseNtpServer(args: Arguments): string {
  const word = args.word("the host of ntpserver");
  const address = canonicalAddress(word);
  if (address ? address.includes("%") : !/^[\w.-]{1,255}$/.test(word)) {
    throw new LineError(`ntpserver "${word}" is neither an ASCII name nor an address without zone`);
  }
  return address ?? word;
}

/** A file that a line names is looked at there. */
function inspectDefaultFiles(inspection: Inspection): void {
  const { nts, lines } = inspection.config;
  if (!nts.enabled || !inspection.first("nts files")) return;
  const named = lines.filter((line) => line.startsWith("nts ")).flatMap(splitWords);
  if (!named.includes("cert")) inspection.exists(nts.certificate, "the certificate");
  if (!named.includes("key")) inspection.exists(nts.privateKey, "the private key");
  if (!named.includes("cookie")) inspection.directoryExists(nts.cookieFile, "the cookie key file");
}

export const directives: Directives = {
  nts: {
    usage: "[enable|disable] [cert FILE] [key FILE] [cookie FILE] [ca PATH] [OPTION...]",
    guardsSecurity: guardOptions(
      "enable",
      "disable",
      "cert",
      "key",
      "ca",
      "tlsciphersuites",
      "tlsecdhcurves",
    ),
    startOnly: true,
    parse(args) {
      const set: Partial<NtsSettings> = {};
      let extraPort: number | undefined;
      if (args.done) throw new LineError("an option is missing, such as enable");
      args.options("option", {
        enable: () => set.enabled = true,
        disable: () => set.enabled = false,
        cert: () => set.certificate = args.existingPath("the certificate"),
        key: () => set.privateKey = args.existingPath("the private key"),
        cookie: () => set.cookieFile = args.outputPath("the cookie key file"),
        clientcookies: () =>
          set.clientCookieFile = args.accept("none") ? "" : args.outputPath("the cookie file"),
        ca: () => set.ca = args.existingPath("the trusted certificates"),
        port: () => {
          const port = args.integer("port", 1, 65535);
          if (args.dialect === "ntpsec") extraPort = port;
          else set.port = port;
        },
        ntpserver: () => set.ntpServer = parseNtpServer(args),
        ntpport: () => set.ntpPort = args.integer("ntpport", 1, 65535),
        rotate: () => set.rotation = args.integer("rotate", 3600, 365 * DAY),
        maxconnections: () => set.maxConnections = args.integer("maxconnections", 1, 16384),
        nocerttimecheck: () => set.deferDateCheck = true,
        aead: () => parseAead(args),
        mintls: () => {
          if (!parseTlsVersion(args, "mintls")) args.warn("mintls is ignored: NTS needs TLS 1.3");
        },
        maxtls: () => {
          if (!parseTlsVersion(args, "maxtls")) throw new LineError("NTS needs maxtls TLS1.3");
        },
        tlsciphers: () => {
          args.word("the list of tlsciphers");
          args.warn("tlsciphers is ignored, since it is for TLS 1.2: use tlsciphersuites");
        },
        tlsciphersuites: () => set.cipherSuites = args.word("the list of tlsciphersuites"),
        tlsecdhcurves: () => set.groups = args.word("the list of tlsecdhcurves"),
        tlscipherserverpreference: () => set.preferServerCiphers = true,
      });
      if (set.port !== undefined && set.port !== KEY_EXCHANGE_PORT) {
        args.warn(
          `port ${set.port} moves the key exchange, and clients must name it; for NTPsec's ` +
            'meaning, a second UDP port, add "dialect ntpsec"',
        );
      }
      if (set.enabled) args.inspect(inspectDefaultFiles);
      return (config) => {
        Object.assign(config.nts, set);
        config.extraPort = extraPort ?? config.extraPort;
      };
    },
  },
};
