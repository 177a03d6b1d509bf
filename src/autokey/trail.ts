/** A certificate trail: from a host's own, by way of each issuer, to a trusted host's. */

import type { UnixSeconds } from "../base/time.ts";
import type { Stamped } from "./credentials.ts";
import { Fault } from "./fault.ts";
import {
  type Certificate,
  checkLifetime,
  isSelfSigned,
  isSignedBy,
} from "./formats/certificate.ts";

/** As many as there are strata. */
const MAX_LENGTH = 15;

export class Trail {
  readonly links: Stamped<Certificate>[] = [];

  constructor(private readonly subject: string) {}

  get complete(): boolean {
    const last = this.links.at(-1)?.value;
    return last !== undefined && last.subject === last.issuer;
  }

  /** The subject of the next certificate. */
  get wanted(): string {
    return this.links.at(-1)?.value.issuer ?? this.subject;
  }

  /** Throws a `Fault`, and changes nothing, unless it is the next one and is sound at `now`. */
  add(link: Stamped<Certificate>, now: UnixSeconds): void {
    const certificate = link.value;
    const { subject, issuer } = certificate;
    const refuse = (reason: string) => {
      throw new Fault("trail", `the certificate of ${subject} ${reason}`);
    };
    const previous = this.links.at(-1)?.value;
    if (subject !== this.wanted) refuse(`came in place of that of ${this.wanted}`);
    if (previous && !isSignedBy(previous, certificate.key)) {
      refuse(`did not sign that of ${previous.subject}`);
    }
    if (subject === issuer) {
      if (!isSelfSigned(certificate)) refuse("has a bad signature");
      if (certificate.role !== "trusted") refuse("is not trusted: make it with ntp-keygen -T");
    } else if (this.links.length >= MAX_LENGTH || this.includes(issuer)) {
      refuse("is on a trail that leads to no trusted host");
    }
    checkLifetime(certificate, now);
    this.links.push(link);
  }

  includes(subject: string): boolean {
    return this.links.some(({ value }) => value.subject === subject);
  }
}
