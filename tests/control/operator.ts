/** A daemon in a simulated world, and an operator who speaks modes 6 and 7 to it. */

import { symmetricKey } from "../../src/keys/key_ring.ts";
import { decodeControl, encodeControl, Opcode, Reassembly } from "../../src/wire/mode6.ts";
import { dataText, decodeAssociations, decodeVariables } from "../../src/wire/mode6_data.ts";
import { decodeMode7, encodeItems, encodeRequest, REQUESTS } from "../../src/wire/mode7.ts";
import { encodeHeader, Mode } from "../../src/wire/packet.ts";
import { SimDevices } from "../drivers/sim_devices.ts";
import { World } from "../sim/world.ts";

export const US = "192.0.2.100";
export const OPERATOR = "192.0.2.200";
export const STRANGER = "198.51.100.7";

const keyOf = (id, secret) =>
  symmetricKey({ id, algorithm: "md5", secret: new TextEncoder().encode(secret) });
export const CONTROL_KEY = keyOf(1, "control-secret");
export const REQUEST_KEY = keyOf(2, "request-secret");
export const WRONG_KEY = keyOf(1, "guess");

const FILES = { "/etc/ntp.keys": "1 MD5 control-secret\n2 MD5 request-secret\n3 MD5 spare\n" };
const KEYS = "keys /etc/ntp.keys\ntrustedkey 1 2\ncontrolkey 1\nrequestkey 2\n";

/** `servers` holds the settings of the servers at 192.0.2.1 and up, which `config` may name. */
export async function startScene(config = "", { servers = [], ...options } = {}) {
  const world = new World();
  const started = servers.map((settings, i) => world.addServer(`192.0.2.${i + 1}`, settings));
  const text = `${KEYS}restrict ${OPERATOR}\n${config}`;
  const host = world.addHost(US, { files: FILES, ...options });
  new SimDevices(host);
  const daemon = await world.addDaemon(US, text, { host });
  return { world, daemon, servers: started, operator: new Operator(world, daemon) };
}

/** Has a host ask the daemon for the time, at once. */
export function visit(daemon, address, local = US) {
  const now = daemon.host.clock.now();
  const request = encodeHeader({ version: 4, mode: Mode.client, transmit: now });
  daemon.responder.answer(request, { address, port: 4000 }, now, now, true, local);
}

export class Operator {
  /** Every packet that has come. */
  heard = [];
  #sequence = 0;

  constructor(world, daemon, address = OPERATOR, port = 50000) {
    Object.assign(this, { world, daemon, address, port });
    const hear = ({ bytes }) => this.heard.push(bytes);
    if (address === "127.0.0.1") {
      const connection = daemon.host.connect({ address, port: 123 }, hear);
      this.send = connection.send;
      return;
    }
    const other = world.nodes.get(address);
    world.nodes.set(address, { hear: (p) => p.to.port === port ? hear(p) : other?.hear(p) });
    this.send = (bytes, to = US) =>
      world.send({ bytes, from: { address, port }, to: { address: to, port: 123 } });
  }

  at(address, port) {
    return new Operator(this.world, this.daemon, address, port);
  }

  /** The packets that come back. */
  exchange(bytes, to = US) {
    const before = this.heard.length;
    if (to === US) this.send(bytes);
    else this.send(bytes, to);
    this.world.run(0.1);
    return this.heard.slice(before);
  }

  request(opcode, text = "", { key, ...fields } = {}) {
    const data = new TextEncoder().encode(text);
    return encodeControl({ version: 2, opcode, sequence: ++this.#sequence, data, ...fields }, key);
  }

  /** The response, with its `text` and `variables`; `code` if it is an error; undefined if none. */
  response(request) {
    const fragments = this.exchange(request).map(decodeControl).filter(({ opcode }) =>
      opcode !== Opcode.trap
    );
    const reassembly = new Reassembly();
    const data = fragments.map((fragment) => reassembly.add(fragment)).at(-1);
    return data && {
      ...fragments[0],
      fragments,
      data,
      code: fragments[0].error ? fragments[0].status >> 8 : undefined,
      text: dataText(data).trim(),
      variables: Object.fromEntries(decodeVariables(data)),
    };
  }

  ask(opcode, text, options) {
    return this.response(this.request(opcode, text, options));
  }

  read(names = "", associationId = 0) {
    return this.ask(Opcode.readVariables, names, { associationId }).variables;
  }

  associations() {
    return decodeAssociations(this.ask(Opcode.readStatus).data);
  }

  command(opcode, text) {
    return this.ask(opcode, text, { key: CONTROL_KEY });
  }

  configure(text) {
    return this.command(Opcode.configure, text).text;
  }

  privateRequest(name, items = [], options = {}) {
    const { code, takes, signed } = REQUESTS[name];
    const { key = signed && REQUEST_KEY, time = this.world.now(), implementation = 3 } = options;
    return encodeRequest(
      { version: 2, implementation, code },
      takes ? encodeItems(takes, items, implementation) : [],
      key ? { key, time } : undefined,
    );
  }

  /** The items of a mode 7 reply, or its error; undefined if there is no reply. */
  askPrivate(name, items, options) {
    const packets = this.exchange(this.privateRequest(name, items, options)).map(decodeMode7)
      .filter(Boolean).sort((a, b) => a.sequence - b.sequence);
    const { gives } = REQUESTS[name];
    if (packets.length === 0 || packets[0].error || !gives) return packets[0]?.error;
    return packets.flatMap((packet) => packet.items.map(gives.decode));
  }
}
