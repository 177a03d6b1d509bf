import assert from "node:assert/strict";
import { defaultConfig } from "../../src/config/config.ts";
import { applyText } from "../../src/config/parse.ts";

const warns = (text) =>
  applyText(defaultConfig(), text, "ntp.conf").some(({ message }) => /smears/.test(message));

Deno.test("a leap file beside a service that is known to smear is warned of", () => {
  for (
    const host of ["time3.google.com", "Time.AWS.com.", "169.254.169.123", "2001:4860:4806:4::"]
  ) {
    assert(warns(`leapfile /leap\nserver ${host}`), host);
    assert(!warns(`server ${host}`), host);
  }
  assert(!warns("leapfile /leap\nserver time.google.com.example.org"));
});
