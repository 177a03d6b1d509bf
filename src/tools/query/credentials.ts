/** The key that signs requests: typed in, taken from a keys file, or the local daemon's own. */

import { SystemError } from "../../base/errors.ts";
import { DEFAULT_CONFIG_PATHS } from "../../config/paths.ts";
import type { Dialect } from "../../config/settings/dialect.ts";
import type { Signer } from "../../wire/mode6.ts";
import { integerArgument } from "./command.ts";
import type { Environment } from "./environment.ts";
import { CommandFailure } from "./failures.ts";
import type { Link } from "./link.ts";

/** The directive that names the daemon's key for mode 6, or for mode 7. */
export type KeyRole = "controlkey" | "requestkey";

const LARGEST_CONFIG = 1 << 20;

/** Most runs sign nothing, and start sooner without these. */
const loadKeyTypes = () => import("../../keys/key_types.ts");
const loadKeyRing = () => import("../../keys/key_ring.ts");
const loadKeyFile = () => import("../../keys/key_file.ts");

export class Credentials {
  keyId?: number;
  keyType = "MD5";
  keysPath?: string;
  #secret?: string;

  constructor(private readonly environment: Environment) {}

  setKeyId(text: string): void {
    this.keyId = integerArgument(text, "A key ID", 0, 65535) || undefined;
  }

  async setKeyType(spelling: string): Promise<void> {
    const { KEY_TYPE_NAMES, keyTypeName } = await loadKeyTypes();
    const name = keyTypeName(spelling);
    if (!name) throw new CommandFailure(`"${spelling}" is not one of ${KEY_TYPE_NAMES.join(", ")}`);
    this.keyType = name;
  }

  /** Without a secret, asks for one. */
  setSecret(secret?: string): void {
    const given = secret ?? this.environment.terminal.readSecret(`${this.keyType} Password: `);
    if (!given) throw new CommandFailure("No password was given");
    this.#secret = given;
  }

  /** The key, if it can be had without asking. */
  async knownKey(link: Link, role: KeyRole): Promise<Signer | undefined> {
    if (this.keyId && this.#secret) return await this.#typedKey(this.keyId, this.#secret);
    if (this.keysPath) {
      if (!this.keyId) throw new CommandFailure(`Say with -a which key of ${this.keysPath} to use`);
      const key = await this.#keyInFile(this.keysPath, this.keyId);
      if (!key) throw new CommandFailure(`${this.keysPath} has no usable key ${this.keyId}`);
      return key;
    }
    return !this.#secret && await link.isLocal() ? await this.#localKey(role) : undefined;
  }

  /** Asks a person for whatever is missing. */
  async key(link: Link, role: KeyRole): Promise<Signer> {
    const { terminal } = this.environment;
    const known = await this.knownKey(link, role);
    if (known) return known;
    if (!this.keyId && terminal.attended) {
      this.setKeyId(terminal.readLine("Keyid: ")?.trim() || "0");
    }
    if (this.keyId && !this.#secret && terminal.attended) this.setSecret();
    if (this.keyId && this.#secret) return await this.#typedKey(this.keyId, this.#secret);
    throw new CommandFailure(
      `This needs the daemon's ${role}: give -k FILE -a ID, or the commands keyid and passwd`,
    );
  }

  async #typedKey(id: number, secret: string): Promise<Signer> {
    const [{ decodeKey, KeyError }, { symmetricKey }] = [await loadKeyTypes(), await loadKeyRing()];
    try {
      return symmetricKey(decodeKey(id, this.keyType, secret));
    } catch (error) {
      if (!(error instanceof KeyError)) throw error;
      this.#secret = undefined;
      throw new CommandFailure(`The password cannot be used: ${error.message}`);
    }
  }

  async #keyInFile(path: string, id: number, dialect?: Dialect): Promise<Signer | undefined> {
    const { readKeyFile } = await loadKeyFile();
    const entry = readKeyFile(this.environment.files, path, dialect).keys.get(id);
    return entry && (await loadKeyRing()).symmetricKey(entry);
  }

  /** As with NTPsec's ntpq, whoever may read the daemon's files need not type its key. */
  async #localKey(role: KeyRole): Promise<Signer | undefined> {
    for (const path of DEFAULT_CONFIG_PATHS) {
      try {
        const text = new TextDecoder().decode(this.environment.files.read(path, LARGEST_CONFIG));
        const [keysPath, id] = ["keys", role].map((directive) =>
          new RegExp(`^[ \\t]*${directive}[ \\t]+"?([^\\s"#]+)`, "m").exec(text)?.[1]
        );
        if (!keysPath || !id) continue;
        const { dialectOfPath, dialectOfText } = await import("../../config/dialect.ts");
        const dialect = dialectOfText(text) ?? dialectOfPath(this.environment.files, path);
        return await this.#keyInFile(keysPath, this.keyId ?? Number(id), dialect);
      } catch (error) {
        if (!(error instanceof SystemError)) throw error;
      }
    }
  }
}
