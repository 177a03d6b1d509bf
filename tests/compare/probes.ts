/** The packets that are sent to a daemon, each from an address of its own, and what their answers mean. */

import { encodeControl, Opcode } from "../../src/wire/mode6.ts";
import { request } from "../support/client.ts";
import { LOCAL } from "./lab.ts";

const [TARGET, TARGET6] = LOCAL.eth0;
const TIME = request();
export const QUERY = encodeControl({ version: 2, opcode: Opcode.readStatus });

const padded = (packet, length) => Uint8Array.from({ length }, (_, index) => packet[index] ?? 0);
const withKey = (id) => padded([...TIME, 0, 0, 0, id], 72).fill(0x5a, 52);

/** What a `restrict` rule may tell apart. */
const KINDS = {
  "time": { packets: [TIME] },
  "query": { packets: [QUERY] },
  "version 3": { packets: [request({ version: 3 })] },
  "port 123": { packets: [TIME], port: 123 },
  "burst": { packets: Array(35).fill(TIME) },
  "symmetric": { packets: [request({ mode: 1 })] },
  "wrong MAC": { packets: [withKey(1)] },
};

const ODD = {
  "version 0": request({ version: 0 }),
  "version 1": request({ version: 1 }),
  "version 1 without a mode": request({ version: 1, mode: 0 }),
  "version 2": request({ version: 2 }),
  "version 5": request({ version: 5 }),
  "no transmit time": request({ transmit: 0n }),
  "alarm, stratum 255, poll 99": request({ leap: 3, stratum: 255, poll: 99 }),
  "47 bytes": TIME.subarray(0, 47),
  ...Object.fromEntries([50, 52, 56, 60, 68, 72, 96].map((n) => [`${n} bytes`, padded(TIME, n)])),
  "version 3 of 120 bytes": padded(request({ version: 3 }), 120),
  "an unknown extension field": padded([...TIME, 0x77, 0x77, 0, 28], 76),
};

function addressProbe(to, index) {
  const far = to.includes(":") ? `2001:db8::${64 + index}` : `192.0.2.${64 + index}`;
  const from = { "127.0.0.1": "127.0.0.2", "::1": "::1" }[to] ?? far;
  return { name: `time at ${to}`, from, to, packets: [TIME] };
}

/** @param odd Adds malformed and unusual requests, whose fate no line decides. */
export function probesFor({ odd }) {
  return [
    ...Object.values(LOCAL).flat().map(addressProbe),
    { name: "time at port 8123", from: "192.0.2.79", to: TARGET, toPort: 8123, packets: [TIME] },
    { name: "query from 127.0.0.1", from: "127.0.0.1", to: "127.0.0.1", packets: [QUERY] },
    { name: "query from 2001:db8::17", from: "2001:db8::17", to: TARGET6, packets: [QUERY] },
    ...[16, 32, 48].flatMap((network) =>
      Object.entries(KINDS).map(([kind, probe], index) => {
        const from = `192.0.2.${network + index}`;
        return { name: `${kind} from ${from}`, from, to: TARGET, ...probe };
      })
    ),
    ...Object.entries(odd ? ODD : {}).map(([kind, packet], index) => ({
      name: `odd request: ${kind}`,
      from: `192.0.2.${80 + index}`,
      to: TARGET,
      packets: [packet],
    })),
    ...odd
      ? [{
        name: "odd request: version 1 from port 123",
        from: "192.0.2.78",
        port: 123,
        to: TARGET,
        packets: [ODD["version 1 without a mode"]],
      }]
      : [],
  ];
}

function meaningOf(bytes) {
  const mode = bytes[0] & 7;
  if (mode === 6) return bytes[1] & 0x40 ? "refusal" : "variables";
  if (new TextDecoder().decode(bytes.subarray(12, 16)) === "RATE") return "kiss";
  return bytes.length === 52 ? "time and crypto-NAK" : "time";
}

/** Like `20 time, 10 kiss`. */
export function describeAnswers(answers) {
  const groups = Map.groupBy(answers, meaningOf);
  const counted = (meaning, { length }) =>
    length > 1 && meaning !== "variables" ? `${length} ${meaning}` : meaning;
  return [...groups].map((group) => counted(...group)).join(", ") || "nothing";
}
