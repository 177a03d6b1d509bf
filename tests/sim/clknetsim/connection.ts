/**
 * One node's connection to clknetsim (its `protocol.h`, on 64-bit little-endian Linux). Only the
 * calls for one Unix socket are bound, so nothing here can reach the real clock or network.
 */

import { decodeTimex, encodeTimex } from "../../../src/host/linux/timex.ts";

const { symbols: libc } = Deno.dlopen("libc.so.6", {
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  connect: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  write: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  read: { parameters: ["i32", "buffer", "usize"], result: "i32" },
});

const [AF_UNIX, SOCK_SEQPACKET] = [1, 5];
const REQUESTS = ["register", "gettime", "settime", "adjtimex", "adjtime", "select", "send"]
  .concat("recv", "getrefsample", "getrefoffsets", "deregister");
const WAKINGS = ["timeout", "packet", "packet", "terminate"];
const UDP_DATA = 1;
const HEADER = 8;

const words = (...values) => new Uint8Array(Int32Array.from(values).buffer);

export class Connection {
  /** Seconds since the start. `truth` is for judging the daemon, which must never be told it. */
  time = { real: 0, monotonic: 0, raw: 0, truth: 0 };
  #socket = libc.socket(AF_UNIX, SOCK_SEQPACKET, 0);
  #request = new Uint8Array(4096);
  #reply = new Uint8Array(4096);
  #view = new DataView(this.#reply.buffer);

  /** Waits for the simulator to open `path`. Nodes count from 0. */
  static async open(path, node) {
    const connection = new Connection();
    const address = Uint8Array.of(AF_UNIX, 0, ...new TextEncoder().encode(path), 0);
    const deadline = performance.now() + 60e3;
    while (libc.connect(connection.#socket, address, address.length) !== 0) {
      if (performance.now() > deadline) throw new Error(`no clknetsim listens on ${path}`);
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    connection.#call("register", words(node));
    connection.readTime();
    return connection;
  }

  /** Time passes only in `wait`, and jumps only by our own steps. */
  readTime() {
    this.#call("gettime", words(0));
    this.#takeTime(0);
  }

  adjtimex(request) {
    this.#call("adjtimex", words(0, 0), encodeTimex(request));
    if (this.#view.getInt32(0, true) < 0) throw new Error(`refused: ${JSON.stringify(request)}`);
    return decodeTimex(this.#reply.subarray(8));
  }

  /** Returns `timeout`, `packet` or `terminate`. */
  wait(timeout) {
    this.#call("select", new Uint8Array(Float64Array.of(timeout).buffer), words(1, 0));
    const waking = WAKINGS[this.#view.getInt32(0, true)];
    if (waking !== "terminate") this.#takeTime(24);
    return waking;
  }

  /** Node -1 is all of them. */
  send(bytes, fromPort, node, port) {
    this.#post("send", words(UDP_DATA, 0, node, fromPort, port, bytes.length), bytes);
  }

  receive() {
    this.#call("recv");
    const [type, , node, fromPort, port, length] = new Uint32Array(this.#reply.buffer, 0, 6);
    if (type !== UDP_DATA) return undefined;
    return { node, fromPort, port, bytes: this.#reply.slice(24, 24 + length) };
  }

  /** The reference clock's newest sample: our clock's reading, and how far ahead that was. */
  referenceSample() {
    this.#call("getrefsample");
    const [stamp, ahead] = new Float64Array(this.#reply.buffer, 0, 2);
    return this.#view.getInt32(16, true) ? { stamp, ahead } : undefined;
  }

  close() {
    this.#post("deregister");
  }

  #takeTime(offset) {
    const [real, monotonic, raw, truth] = new Float64Array(this.#reply.buffer, offset, 4);
    this.time = { real, monotonic, raw, truth };
  }

  #post(name, ...parts) {
    this.#request[0] = REQUESTS.indexOf(name) + 1;
    let length = HEADER;
    for (const part of parts) {
      this.#request.set(part, length);
      length += part.length;
    }
    if (libc.write(this.#socket, this.#request, length) !== length) throw new Error("no clknetsim");
  }

  #call(name, ...parts) {
    this.#post(name, ...parts);
    if (libc.read(this.#socket, this.#reply, this.#reply.length) <= 0) {
      throw new Error("no clknetsim");
    }
  }
}
