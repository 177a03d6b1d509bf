/** Which statistics are recorded, and in which files. */

import type { Directives } from "../directive.ts";

export interface Settings {
  statsDir: string;
}

export function defaults(): Settings {
  return { statsDir: "/var/NTP/" };
}

export const directives: Directives = {
  statsdir: {
    usage: "DIRECTORY",
    startOnly: true,
    parse(args) {
      const path = args.existingPath("the statistics directory");
      return (config) => config.statsDir = path;
    },
  },
};
