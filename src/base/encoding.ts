/** The text of a configuration, key or leap file, however it was saved. */

const SAMPLE_BYTES = 512;
/** DOS ends a file with control-Z. */
const END_OF_FILE = new RegExp(`${String.fromCharCode(26)}\n?$`);

/** UTF-16 shows itself by a byte order mark or, without one, by the zero in each ASCII character. */
function utf16Order(bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  const sample = bytes.subarray(0, SAMPLE_BYTES);
  const zeros = (parity: number) => sample.filter((byte, i) => !byte && i % 2 === parity).length;
  const [even, odd] = [zeros(0), zeros(1)];
  if (Math.abs(odd - even) <= sample.length / 4) return undefined;
  return odd > even ? "utf-16le" : "utf-16be";
}

/** Line by line, since one Latin-1 comment must not change how a UTF-8 path is read. */
function decodeEightBit(bytes: Uint8Array): string {
  const utf8 = new TextDecoder();
  const whole = utf8.decode(bytes);
  if (!whole.includes("\ufffd")) return whole;
  const latin1 = new TextDecoder("latin1");
  let start = 0;
  return whole.split("\n").map((text) => {
    const end = bytes.indexOf(0x0a, start) + 1 || bytes.length;
    const line = bytes.subarray(start, end);
    start = end;
    return text.includes("\ufffd") ? latin1.decode(line).replace(/^ï»¿|\n$/g, "") : text;
  }).join("\n");
}

/**
 * Reads UTF-8, UTF-16 or Latin-1. In the result every line ends in `\n` alone, every kind of blank
 * but the tab is a plain space, and byte order marks and other invisible characters are gone.
 */
export function decodeText(bytes: Uint8Array): string {
  const order = utf16Order(bytes);
  return (order ? new TextDecoder(order).decode(bytes) : decodeEightBit(bytes))
    .replace(/\r\r?\n|\r/g, "\n")
    .replace(/[\p{Zs}\f\v]/gu, " ")
    .replace(/\p{Cf}/gu, "")
    .replace(END_OF_FILE, "");
}
