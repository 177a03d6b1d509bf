/** Runs one daemon on one file, and notes what can be seen of it from outside, as named facts. */

import { readdirSync } from "node:fs";
import { formatAddress } from "../../src/base/address.ts";
import { systemTime } from "../../src/host/linux/clock.ts";
import { Opcode } from "../../src/wire/mode6.ts";
import { decodeHeader, encodeHeader } from "../../src/wire/packet.ts";
import { sleep } from "../support/process.ts";
import { OBSERVER, OURS, stage, start } from "./daemons.ts";
import { LOCAL, SERVER } from "./lab.ts";
import { describeAnswers, probesFor, QUERY } from "./probes.ts";
import { query, readState } from "./queries.ts";

async function until(seconds, check) {
  const end = performance.now() + seconds * 1000;
  while (!await check() && performance.now() < end) await sleep(0.02);
}

/** The addresses at which port 123 is bound. */
function boundAddresses({ near: { holder } }) {
  return ["udp", "udp6"].flatMap((table) => {
    const text = Deno.readTextFileSync(`/proc/${holder.pid}/net/${table}`);
    return [...text.matchAll(/^ *\d+: (\w+):007B /gm)].map(([, digits]) => {
      const words = digits.match(/.{8}/g).map((word) => parseInt(word, 16));
      return formatAddress(new Uint8Array(Uint32Array.from(words).buffer));
    });
  });
}

/** Answers as a stratum 1 server, and notes where the first request came from. */
function serve(socket, facts) {
  for (let datagram; (datagram = socket.receive());) {
    const { mode, version, poll, transmit } = decodeHeader(datagram.bytes) ?? {};
    if (mode !== 3 && mode !== 1) continue;
    facts.set("source address", datagram.from.address);
    facts.set("source port", datagram.from.port === 123 ? "123" : "another");
    facts.set("version of requests", String(version));
    const now = systemTime();
    const times = {
      referenceTime: now,
      origin: transmit,
      receive: datagram.arrival,
      transmit: now,
    };
    const header = { version, mode: mode + 1, stratum: 1, poll, precision: -20, ...times };
    socket.send(encodeHeader({ ...header, referenceId: 0x47505300 }), datagram.from);
  }
}

/** `settled` resolves once all that was sent before has been answered. */
async function probe(lab, probes, settled, facts) {
  const sockets = probes.map(({ from, port }) => lab.socket(from, port));
  let unanswered = 0;
  for (const [index, { to, toPort = 123, packets }] of probes.entries()) {
    // ntpd has few buffers, and drops what does not fit.
    if ((unanswered += packets.length) > 20) {
      await settled(0);
      unanswered = packets.length;
    }
    for (const packet of packets) sockets[index].send(packet, { address: to, port: toPort });
  }
  await settled(1);
  for (const [index, socket] of sockets.entries()) {
    const answers = [];
    for (let datagram; (datagram = socket.receive());) answers.push(datagram.bytes);
    facts.set(probes[index].name, describeAnswers(answers));
    socket.close();
  }
}

function filesIn(path) {
  return readdirSync(path, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile()).map(({ parentPath, name }) => `${parentPath}/${name}`);
}

function noteFiles(root, before, facts) {
  // When these get their first line is not for the configuration to say.
  const untimely = facts.has("source address") ? /(clock|loop|proto)stats/ : /stats[^/]*$/;
  for (
    const path of filesIn(root).filter((path) => !before.includes(path) && !untimely.test(path))
  ) {
    const [line] = Deno.readTextFileSync(path).split("\n");
    const columns = /(peer|raw)stats/.test(path) ? `${line.split(" ").length} columns` : "present";
    facts.set(`file ${path.slice(root.length).replace(/#\d+/, "#PID")}`, columns);
  }
}

/** `patience` stretches every wait for what may never come. `theirs` are the peer's facts. */
export async function observe(lab, daemon, file, { dialect, patience, theirs }) {
  const facts = new Map();
  using staged = stage(file.text, dialect);
  const before = filesIn(staged.path);
  const [observer, server] = [lab.socket(OBSERVER), lab.socket(SERVER, 123)];
  const serving = setInterval(() => serve(server, facts), 10);
  const process = start(daemon, lab, staged);
  let ended = false;
  process.ended.then(() => ended = true);
  const lastWords = () => process.output.trim().split("\n").at(-1);
  const outcome = () => ended ? new Map([["start", `ends with "${lastWords()}"`]]) : facts;
  try {
    const announces = daemon === OURS && !/^\s*logfile/m.test(file.text);
    const started = () =>
      announces ? / is running/.test(process.output) : boundAddresses(lab).length > 0;
    await until(daemon === OURS ? 60 : 2 * patience, () => ended || started());
    const answers = (seconds) => query(observer, seconds, Opcode.readStatus);
    let open = false;
    // Only an `interface` rule can keep the observer out.
    const sure = !/^\s*(interface|nic)\s/m.test(file.text);
    await until(
      sure ? 60 : 1.5 * patience,
      async () => ended || (open = !!await answers(sure ? 2 : 0.5)),
    );
    if (ended) return outcome();

    const settled = async (share) => {
      if (open) open = !!await answers(30);
      else await sleep(0.005 * patience);
      if (share) await sleep((open ? 0.1 : 0.3) * patience);
    };
    await probe(lab, probesFor(file), settled, facts);
    if (new RegExp(`^(server|peer) ${SERVER}\\s`, "m").test(file.text)) {
      await until(3 * patience, () => facts.has("source address"));
      const fromServer = { name: "query from a source", from: SERVER, to: LOCAL.eth0[0] };
      await probe(lab, [{ ...fromServer, packets: [QUERY] }], settled, facts);
    }
    if (staged.hosts.size > 0) await sleep(0.5 * patience);
    if (open) await readState(observer, staged.hosts, facts, theirs);
    const bound = boundAddresses(lab);
    for (const address of Object.values(LOCAL).flat()) {
      const held = bound.includes(address) ||
        bound.includes(address.includes(":") ? "::" : "0.0.0.0");
      facts.set(`socket at ${address}`, held ? "bound" : "free");
    }
    noteFiles(staged.path, before, facts);
    return outcome();
  } finally {
    await process.stop("SIGKILL");
    clearInterval(serving);
    for (const socket of [observer, server]) socket.close();
  }
}
