/** A key file: a first line that gives its name and filestamp, and then PEM blocks. */

import { modPow } from "../../wasm/bignum.ts";
import { Fault } from "../fault.ts";
import {
  decodePkcs8,
  decodeTraditional,
  encodePkcs8,
  encodeTraditional,
  type PrivateKey,
} from "./keys.ts";
import {
  decryptPkcs8,
  decryptTraditional,
  encryptPkcs8,
  encryptTraditional,
  type Protection,
} from "./password.ts";

export const MAX_KEY_FILE = 1 << 20;

export interface Block {
  readonly label: string;
  readonly bytes: Uint8Array;
  /** The `DEK-Info` header of a block that is encrypted in the traditional way. */
  readonly encryption?: string;
}

export interface KeyFile {
  /** Like `ntpkey_RSAhost_alice.4006719471`. */
  readonly title: string;
  /** The number that ends the title: when the key was made, in NTP seconds. */
  readonly filestamp: number;
  readonly blocks: readonly Block[];
}

function decodeBlock(label: string, body: string): Block {
  const lines = body.split("\n").map((line) => line.trim());
  const encryption = lines.find((line) => line.startsWith("DEK-Info:"))?.slice(9).trim();
  try {
    const bytes = Uint8Array.fromBase64(lines.filter((line) => !line.includes(":")).join(""));
    return { label, bytes, encryption };
  } catch {
    throw new Fault("format", `its ${label} block is damaged`);
  }
}

export function decodeKeyFile(bytes: Uint8Array): KeyFile {
  const text = new TextDecoder().decode(bytes);
  const first = /^# ?(\S+\.(\d{1,10}))\s/.exec(text);
  if (!first || Number(first[2]) >= 2 ** 32) {
    throw new Fault(
      "filestamp",
      "its first line must be like `# ntpkey_TYPE_NAME.FILESTAMP`, as ntp-keygen wrote it",
    );
  }
  const blocks = text.split("-----BEGIN ").slice(1).map((part) => {
    const match = /^([A-Z\d ]{1,40})-----([^]*?)-----END \1-----/.exec(part);
    if (!match) throw new Fault("format", "it is cut short or damaged");
    return decodeBlock(match[1], match[2]);
  });
  return { title: first[1], filestamp: Number(first[2]), blocks };
}

export function encodeBlock({ label, bytes, encryption }: Block): string {
  const headers = encryption ? `Proc-Type: 4,ENCRYPTED\nDEK-Info: ${encryption}\n\n` : "";
  const body = bytes.toBase64().replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${headers}${body}-----END ${label}-----\n`;
}

export function blockOf(file: KeyFile, label: string): Block {
  const block = file.blocks.find((block) => block.label === label);
  if (!block) throw new Fault("format", `it holds no ${label} block`);
  return block;
}

/** The content of a block that may be encrypted in the traditional way. */
export function openBlock({ bytes, encryption }: Block, password: string): Uint8Array {
  return encryption === undefined ? bytes : decryptTraditional(bytes, encryption, password);
}

export function sealBlock(label: string, bytes: Uint8Array, protection?: Protection): Block {
  const sealed = protection && encryptTraditional(bytes, protection);
  return { label, bytes: sealed?.data ?? bytes, encryption: sealed?.info };
}

const KEY_READERS = new Map<string, (bytes: Uint8Array, password: string) => PrivateKey>([
  ["PRIVATE KEY", decodePkcs8],
  ["ENCRYPTED PRIVATE KEY", (bytes, password) => decodePkcs8(decryptPkcs8(bytes, password))],
  ["RSA PRIVATE KEY", (bytes) => decodeTraditional("RSA", bytes)],
  ["DSA PRIVATE KEY", (bytes) => decodeTraditional("DSA", bytes)],
]);

/** There is at least one. */
export function keysOf(file: KeyFile, password: string): PrivateKey[] {
  const keys = file.blocks.flatMap((block) =>
    KEY_READERS.get(block.label)?.(openBlock(block, password), password) ?? []
  );
  if (keys.length === 0) throw new Fault("format", "it holds no key");
  return keys;
}

/** PKCS #8, unless that would lose a DSA structure's public value. */
export function keyBlock(key: PrivateKey, protection?: Protection): Block {
  if (key.type === "DSA" && key.y !== modPow(key.g, key.x, key.p)) {
    return sealBlock("DSA PRIVATE KEY", encodeTraditional(key), protection);
  }
  return protection
    ? { label: "ENCRYPTED PRIVATE KEY", bytes: encryptPkcs8(encodePkcs8(key), protection) }
    : { label: "PRIVATE KEY", bytes: encodePkcs8(key) };
}
