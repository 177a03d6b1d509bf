/** The text of a configuration, key or leap file, however it was saved. */

export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder().decode(bytes);
}
