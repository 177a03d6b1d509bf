/** What the programs call themselves. A test holds it to `package.json`. */
export const VERSION = "0.1.0";
export const PRODUCT = "ntpd-ts";

/** The answer to `--version`. */
export function versionLine(program: string): string {
  return `${program} (${PRODUCT}) ${VERSION}`;
}
