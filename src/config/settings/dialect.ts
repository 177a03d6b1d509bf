/** Whose defaults and meanings a configuration has, where ntpd's and NTPsec's differ. */

export const DIALECTS = ["ntpd", "ntpsec"] as const;

export type Dialect = typeof DIALECTS[number];

export interface Settings {
  dialect: Dialect;
}

export function defaults(): Settings {
  return { dialect: "ntpd" };
}
