/** What a daemon says of itself over mode 6. */

import { decodeControl, encodeControl, Opcode, Reassembly } from "../../src/wire/mode6.ts";
import { sleep } from "../support/process.ts";

const CONFIGURED = 0x8000;
const SETTINGS = ["mru_mindepth", "mru_maxage", "site"];
const FUDGES = ["fudgetime1", "fudgetime2", "stratum", "refid", "flags"];

const REFUSAL = new Uint8Array();

let sequence = 0;

/** The data of the answer: `REFUSAL` for an error, and undefined for none within `seconds`. */
export async function query(socket, seconds, opcode, associationId = 0, text = "") {
  const data = new TextEncoder().encode(text);
  const own = sequence = (sequence + 1) & 0xffff;
  const packet = encodeControl({ version: 2, opcode, associationId, data, sequence: own });
  socket.send(packet, { address: "127.0.0.1", port: 123 });
  const parts = new Reassembly();
  for (const end = performance.now() + seconds * 1000; performance.now() < end;) {
    const datagram = socket.receive();
    const message = datagram && decodeControl(datagram.bytes);
    if (!datagram) await sleep(0.003);
    if (message?.sequence !== own) continue;
    const whole = message.error ? REFUSAL : parts.add(message);
    if (whole) return whole;
  }
}

async function variables(socket, opcode, id, names) {
  const text = new TextDecoder().decode(await query(socket, 30, opcode, id, names));
  const pairs = text.matchAll(/([\w.]+)=(?:"([^"]*)"|([^,\r\n\0]*))/g);
  return Object.fromEntries([...pairs].map(([, name, quoted, bare]) => [name, quoted ?? bare]));
}

/** NTPsec shows a clock's name as an address above stratum 1. */
function fudgeValue(name, value = "0") {
  if (name !== "refid") return String(Number(value));
  return value.replace(
    /^[\d.]{7,}$/,
    (quad) => String.fromCharCode(...quad.split(".").filter(Number)),
  );
}

/**
 * Adds the associations, fudges and variables to `facts`. `hosts` has the address of each name.
 * The variables among the peer's facts, `theirs`, are asked for by name if they are not listed.
 */
export async function readState(socket, hosts, facts, theirs = new Map()) {
  const noteNames = async (kind, id, values) => {
    const prefix = `${kind} variable `;
    for (const name of Object.keys(values)) facts.set(prefix + name, "present");
    for (
      const fact of theirs.keys().filter((fact) => fact.startsWith(prefix) && !facts.has(fact))
    ) {
      const answer = await query(socket, 30, Opcode.readVariables, id, fact.slice(prefix.length));
      if (answer !== REFUSAL) facts.set(fact, "present");
    }
  };
  await noteNames("system", 0, await variables(socket, Opcode.readVariables, 0));
  for (const name of SETTINGS) {
    const { [name]: value } = await variables(socket, Opcode.readVariables, 0, name);
    if (value) facts.set(`value of ${name}`, value);
  }
  const list = await query(socket, 30, Opcode.readStatus) ?? new Uint8Array();
  const view = new DataView(list.buffer);
  for (let at = 0; at < list.length; at += 4) {
    if (!(view.getUint16(at + 2) & CONFIGURED)) continue;
    const id = view.getUint16(at);
    const peer = await variables(socket, Opcode.readVariables, id);
    const address = hosts.get(peer.srchost) ?? peer.srcadr;
    if (address?.startsWith("127.127.")) {
      const clock = await variables(socket, Opcode.readClock, id, "");
      facts.set(`clock ${address}`, `poll ${peer.hpoll}`);
      for (const name of FUDGES) {
        facts.set(`${name} of ${address}`, fudgeValue(name, clock[name]));
      }
    } else {
      await noteNames("peer", id, peer);
      const polling = `mode ${peer.hmode} poll ${peer.hpoll} key ${peer.keyid}`;
      facts.set(`association ${address}`, peer.refid === "POOL" ? "pool" : polling);
    }
  }
}
