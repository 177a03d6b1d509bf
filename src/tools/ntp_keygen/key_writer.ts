/** Writes key files and their links, and never loses a file that was there. */

import { hasCode } from "../../base/errors.ts";
import type { UnixSeconds } from "../../base/time.ts";
import type { Files } from "../../host/host.ts";

export const SECRET = 0o600;
export const PUBLIC = 0o644;

/** As C's `ctime` has it, but in UTC. */
function dateLine(time: UnixSeconds): string {
  const [weekday, day, month, year, clock] = new Date(time * 1000).toUTCString().split(/,? /);
  return `${weekday} ${month} ${day.replace(/^0/, " ")} ${clock} ${year}`;
}

export function withHeading(title: string, time: UnixSeconds, body: string): string {
  return `# ${title}\n# ${dateLine(time)}\n\n${body}`;
}

export class KeyWriter {
  constructor(
    private readonly files: Files,
    private readonly directory: string,
    private readonly filestamp: number,
    private readonly say: (line: string) => void,
  ) {}

  write(name: string, text: string, mode: number): void {
    this.files.create(this.#path(name), text, mode);
  }

  /** Points `link` at a file of the same directory, in one step. */
  link(link: string, name: string): void {
    const { files } = this;
    if (this.#holdsOnlyCopy(link)) {
      const kept = `${link}.before-${this.filestamp}`;
      files.link(this.#path(link), this.#path(kept));
      this.say(`Keeping the old ${link} as ${kept}`);
    }
    const temporary = this.#path(`.${link}.new`);
    try {
      files.remove(temporary);
    } catch (error) {
      if (!hasCode(error, "ENOENT")) throw error;
    }
    files.symlink(name, temporary);
    files.rename(temporary, this.#path(link));
    this.say(`${link}->${name}`);
  }

  /** Whether the name is a file in its own right, and not one more link to a stamped file. */
  #holdsOnlyCopy(link: string): boolean {
    const inodeOf = (name: string) => this.files.stat(this.#path(name))?.inode;
    const inode = inodeOf(link);
    return inode !== undefined &&
      !this.files.list(this.directory).some((name) =>
        /^ntpkey_.*\.\d{8,}$/.test(name) && inodeOf(name) === inode
      );
  }

  #path(name: string): string {
    return `${this.directory}/${name}`;
  }
}
