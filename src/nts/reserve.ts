/** When one source sets cookies aside for the next run. */

import { HOUR, type Seconds } from "../base/time.ts";
import type { SavedSession, Saver } from "./cookie_file.ts";
import type { Session } from "./session.ts";

/** Cookies for a run that follows a crash: one may be lost. */
const RESERVE = 2;
/** Servers take a cookie for days. */
const REFRESH: Seconds = 6 * HOUR;

export class Reserve {
  /** On the monotonic clock. */
  #dueAt: Seconds = -Infinity;

  constructor(
    private readonly saver: Saver,
    private readonly session: Session,
    private readonly terms: () => Pick<SavedSession, "negotiated" | "renewBy">,
  ) {}

  /** To be called after an authentic reply. The next request asks for the cookies that this takes. */
  refresh(now: Seconds): void {
    if (now < this.#dueAt || this.session.cookiesLeft < 2 * RESERVE) return;
    this.#dueAt = now + REFRESH;
    this.#save(RESERVE);
  }

  /** At the session's end. */
  saveAll(): void {
    if (this.session.cookiesLeft > 0) this.#save(this.session.cookiesLeft);
  }

  #save(count: number): void {
    const { session } = this;
    this.saver(
      () => ({ ...this.terms(), keys: session.keys, cookies: session.release(count) }),
    );
  }
}
