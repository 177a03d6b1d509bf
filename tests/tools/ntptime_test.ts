// Requests are only made up here: none is given to the kernel.

import assert from "node:assert/strict";
import { parseCommandLine } from "../../src/host/linux/command_line.ts";
import { decodeTimex, encodeTimex } from "../../src/host/linux/timex.ts";
import { FLAGS, joinNegatives, requestOf } from "../../src/tools/ntptime/flags.ts";
import { asJson, loopLines, timeLines } from "../../src/tools/ntptime/report.ts";

const request = (line, nano = false) =>
  requestOf(parseCommandLine("ntptime", FLAGS, joinNegatives(line.split(" "))), nano);

Deno.test("ntptime's flags make the kernel's request, and only reading sets no mode", () => {
  assert.deepEqual(request("-jrc"), { modes: 0 });
  assert.deepEqual(request("-f -12.5 -e 1 -m 2 -s 0x41 -t 3 --offset -4"), {
    modes: 0x3f,
    freq: -819200,
    esterror: 1,
    maxerror: 2,
    status: 0x41,
    constant: 3,
    offset: -4,
  });
  assert.deepEqual(request("-T 37 -f -.5"), { modes: 0x82, constant: 37, freq: -32768 });
  const offsets = [request("-o 4", true), request("-No 4"), request("-Mo 4", true)];
  assert.deepEqual(offsets.map(({ offset }) => offset), [4000, 4000, 4]);
  for (const line of ["-f 501", "-f x", "-s 256", "-t 11", "-MN", "-T 37 -t 2", "-e 1.5", "word"]) {
    assert.throws(() => request(line), /must be|exclude|no flag/, line);
  }
});

Deno.test("ntptime shows a kernel that counts nanoseconds and follows pulses", () => {
  const fields = {
    seconds: 1_800_000_000,
    fraction: 5e7,
    offset: -1500,
    status: 0x2107,
    shift: 2,
    jitter: 250,
  };
  const answer = { ...decodeTimex(encodeTimex(fields)), state: 1 };
  const text = [...timeLines(answer, false), ...loopLines(answer)].join("\n");
  assert.match(
    text,
    /code 1 \(INS\)\n {2}time eef45080.0ccccccc?d? 2027-01-15T08:00:00.050Z, \(.050000000\),/,
  );
  assert.match(
    text,
    /offset -1.500 us, .* interval 4 s,[^]*0x2107 \(PLL,PPSFREQ,PPSTIME,PPSSIGNAL,NANO\)[^]*jitter 0.250 us/,
  );
  const { offset, jitter, errors } = JSON.parse(asJson(answer, answer));
  assert.deepEqual([offset, jitter, errors], [-1.5, 0.25, 0]);
});
