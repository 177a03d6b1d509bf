/** This host's keys and certificate, and its groups' parameters, from the files of `ntp-keygen`. */

import { hasCode, SystemError } from "../base/errors.ts";
import type { Files } from "../host/host.ts";
import { bitLength, type Random } from "../wasm/bignum.ts";
import { digest } from "../wasm/digest.ts";
import { attempt, Fault } from "./fault.ts";
import {
  type Certificate,
  certificateFlags,
  decodeCertificate,
  isSelfSigned,
} from "./formats/certificate.ts";
import { blockOf, decodeKeyFile, type KeyFile, keysOf, MAX_KEY_FILE } from "./formats/key_file.ts";
import {
  encodeTraditional,
  modulusOf,
  type PrivateKey,
  type RsaKey,
  samePublicKey,
} from "./formats/keys.ts";
import { WRONG_PASSWORD } from "./formats/password.ts";
import { GQ, gqValues } from "./identity/gq.ts";
import { IFF } from "./identity/iff.ts";
import { MV } from "./identity/mv.ts";
import type { IdentityScheme, Prover, Verifier } from "./identity/scheme.ts";
import { encryptTo, sign } from "./signature.ts";

/** In the order in which a client prefers them. */
export const IDENTITY_SCHEMES: readonly IdentityScheme[] = [IFF, GQ, MV];

export interface Stamped<Value> {
  readonly value: Value;
  readonly filestamp: number;
}

export interface Credentials {
  /** Receives cookies. */
  readonly hostKey: Stamped<RsaKey>;
  readonly signKey: PrivateKey;
  readonly certificate: Stamped<Certificate>;
  readonly provers: ReadonlyMap<IdentityScheme, Stamped<Prover>>;
  /** Differs if any of these does. It is secret: clients' cookies are made from it. */
  readonly fingerprint: string;
}

export interface FileNames {
  readonly host: string;
  /** The group whose identity this host proves, if it must. */
  readonly ident?: string;
  readonly hostKeyFile?: string;
  readonly signKeyFile?: string;
  readonly certificateFile?: string;
}

const PASSWORD_HINT =
  " (`crypto pw` and `ntp-keygen -p` give it; by default it is the host's name)";

export class KeyDirectory {
  /** @param record Is told of each file that is loaded, as cryptostats has it. */
  constructor(
    private readonly files: Pick<Files, "read">,
    private readonly path: string,
    private readonly password: string,
    private readonly record: (text: string) => void = () => {},
  ) {}

  pathOf(name: string): string {
    return name.startsWith("/") ? name : `${this.path}/${name}`;
  }

  /** Undefined if there is no such file. A `Fault` gains the file's path. */
  load<Value>(name: string, decode: (file: KeyFile) => Value): Stamped<Value> | undefined {
    const path = this.pathOf(name);
    try {
      const file = decodeKeyFile(this.files.read(path, MAX_KEY_FILE));
      return { value: decode(file), filestamp: file.filestamp };
    } catch (error) {
      if (hasCode(error, "ENOENT")) return undefined;
      if (error instanceof SystemError) throw new Fault("publicKey", error.message);
      if (!(error instanceof Fault)) throw error;
      const cure = error.message === WRONG_PASSWORD ? PASSWORD_HINT : "";
      throw new Fault(error.kind, `${path}: ${error.message}${cure}`);
    }
  }

  key<Value>(name: string, convert: (key: PrivateKey) => Value): Stamped<Value> | undefined {
    return this.load(name, (file) => {
      const [key] = keysOf(file, this.password);
      this.record(`${file.title} mod ${bitLength(modulusOf(key))}`);
      return convert(key);
    });
  }

  certificate(name: string): Stamped<Certificate> | undefined {
    return this.load(name, (file) => {
      const certificate = decodeCertificate(blockOf(file, "CERTIFICATE").bytes);
      this.record(
        `${file.title} ${certificateFlags(certificate, false)} len ${certificate.bytes.length}`,
      );
      return certificate;
    });
  }

  verifier(scheme: IdentityScheme, group: string): Stamped<Verifier> | undefined {
    return this.key(`ntpkey_${scheme.name}par_${group}`, scheme.verifier);
  }
}

export function asHostKey(key: PrivateKey): RsaKey {
  if (key.type !== "RSA") throw new Fault("publicKey", "a host key must be RSA");
  encryptTo(key, new Uint8Array(4));
  return key;
}

export function ownFiles(names: FileNames): Required<Omit<FileNames, "host" | "ident">> {
  return {
    hostKeyFile: names.hostKeyFile ?? `ntpkey_host_${names.host}`,
    signKeyFile: names.signKeyFile ?? `ntpkey_sign_${names.host}`,
    certificateFile: names.certificateFile ?? `ntpkey_cert_${names.host}`,
  };
}

export function loadCredentials(
  directory: KeyDirectory,
  names: FileNames,
  random: Random,
): Credentials {
  const { hostKeyFile, signKeyFile, certificateFile } = ownFiles(names);
  const refuse = (name: string, reason: string): never => {
    throw new Fault("publicKey", `${directory.pathOf(name)} ${reason}`);
  };
  const missing = (name: string) => refuse(name, "is missing: run ntp-keygen in that directory");
  const mismatched = (name: string) =>
    refuse(certificateFile, `was not made for ${name}: run ntp-keygen to make a new certificate`);

  const hostKey = directory.key(hostKeyFile, asHostKey) ?? missing(hostKeyFile);
  const ownSignKey = directory.key(signKeyFile, (key) => key);
  if (names.signKeyFile && !ownSignKey) missing(signKeyFile);
  const signKey = (ownSignKey ?? hostKey).value;
  const certificate = directory.certificate(certificateFile) ?? missing(certificateFile);
  if (!isSelfSigned(certificate.value)) {
    refuse(certificateFile, "is not self-signed, or is damaged");
  }
  if (!samePublicKey(certificate.value.key, signKey)) {
    mismatched(ownSignKey ? signKeyFile : hostKeyFile);
  }
  const trial = attempt(() => sign(signKey, certificate.value.scheme, new Uint8Array(), random));
  if (trial instanceof Fault) {
    refuse(ownSignKey ? signKeyFile : hostKeyFile, "cannot sign: it is damaged");
  }

  const contents = [encodeTraditional(hostKey.value), certificate.value.bytes];
  const provers = new Map<IdentityScheme, Stamped<Prover>>();
  for (const scheme of IDENTITY_SCHEMES) {
    const name = `ntpkey_${scheme.name}key_${names.ident ?? names.host}`;
    const loaded = directory.key(name, (key) => ({ key, prover: scheme.prover(key) }));
    if (!loaded) continue;
    // Under a trusted host, clients may take v from that host's certificate.
    const { identifier, role } = certificate.value;
    if (scheme === GQ && role && identifier !== gqValues(loaded.value.key).v) mismatched(name);
    contents.push(encodeTraditional(loaded.value.key));
    provers.set(scheme, { value: loaded.value.prover, filestamp: loaded.filestamp });
  }
  return {
    hostKey,
    signKey,
    certificate,
    provers,
    fingerprint: digest("sha256", ...contents).toHex(),
  };
}
