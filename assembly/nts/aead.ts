// AES-SIV for TypeScript, which puts each input in turn at `sivBuffer`. No length may pass SIV_ROOM.

import { cmac } from "../crypto/cmac";
import { reserve } from "../memory";
import { SIV_ROOM, SIV_TAG_SIZE } from "./constants";
import {
  absorbLead,
  associate,
  crypt,
  expandSivKey,
  sameTag,
  SIV_SIZE,
  startSum,
  tagOf,
} from "./siv";

const KEY: usize = reserve(SIV_SIZE);
const SUM: usize = memory.data(16, 16);
const BUFFER: usize = reserve(SIV_TAG_SIZE + SIV_ROOM + 16);
const TEXT: usize = BUFFER + SIV_TAG_SIZE;

export function sivBuffer(): usize {
  return BUFFER;
}

/** The buffer holds the key. */
export function sivStart(): void {
  expandSivKey(KEY, BUFFER);
  v128.store(SUM, startSum(KEY));
}

export function sivAssociate(length: i32): void {
  v128.store(SUM, associate(v128.load(SUM), cmac(KEY, BUFFER, length)));
}

function tagOfText(length: i32): v128 {
  return tagOf(KEY, v128.load(SUM), absorbLead(KEY, TEXT, length), TEXT, length);
}

/** The buffer holds room for the tag, and then `length` bytes of plaintext. */
export function sivEncrypt(length: i32): void {
  v128.store(BUFFER, tagOfText(length));
  crypt(KEY, v128.load(BUFFER), TEXT, TEXT, length);
}

/** The buffer holds the tag, and then `length` bytes of ciphertext. False if they are forged. */
export function sivDecrypt(length: i32): bool {
  crypt(KEY, v128.load(BUFFER), TEXT, TEXT, length);
  return sameTag(v128.load(BUFFER), tagOfText(length));
}
