/** Asking one server, or waiting for one broadcast. */

import { anyAddress, type Endpoint, familyOf, isMulticast, NTP_PORT } from "../../base/address.ts";
import { Fatal, hasCode, SystemError } from "../../base/errors.ts";
import type { Seconds } from "../../base/time.ts";
import type { Datagram } from "../../host/host.ts";
import type { DatagramSocket, ProgramHost } from "../../host/machine.ts";
import { randomTimestamp } from "../../host/random.ts";
import { decodeHeader, encodeHeader, type Header, Leap, Mode } from "../../wire/packet.ts";
import { serverText } from "./kod_file.ts";
import type { Options } from "./options.ts";
import type { Output } from "./output.ts";
import type { Guard } from "./protection.ts";
import { type Reading, readPacket, type Refusal } from "./reading.ts";

/** Undefined if nothing of use came in time. */
export type Outcome = ((Reading | Refusal) & { readonly from: Endpoint }) | undefined;

type PacketHandler = (datagram: Datagram, header: Header) => void;

/** The poll exponent that a request announces. */
const POLL = 8;
const BIND_CURES: Readonly<Record<string, string>> = {
  EADDRINUSE: "stop the time daemon that has the port",
  EACCES: "a port below 1024 needs root or CAP_NET_BIND_SERVICE",
};

/** Another program has the port that was asked for. */
export class PortInUse extends Fatal {}

export class Exchanges {
  /** One for each family and port, since port 123 may have to serve every exchange. */
  readonly #sockets = new Map<string, DatagramSocket>();
  readonly #handlers = new Set<PacketHandler>();

  constructor(
    private readonly host: ProgramHost,
    private readonly options: Pick<
      Options,
      "reservedPort" | "version" | "replyTimeout" | "broadcastTimeout"
    >,
    private readonly output: Pick<Output, "trace">,
  ) {}

  /** Throws a `SystemError` if the request cannot be sent. */
  ask(server: Endpoint, guard?: Guard): Promise<Outcome> {
    const { host, options } = this;
    const socket = this.#socket(server, options.reservedPort ? NTP_PORT : 0);
    // A random transmit field tells nothing of our clock, and makes a reply hard to forge.
    const transmit = randomTimestamp(host);
    const header = encodeHeader({
      leap: Leap.unknown,
      version: options.version,
      mode: Mode.client,
      poll: POLL,
      transmit,
    });
    const packet = guard?.seal(header) ?? header;
    this.output.trace(`to ${serverText(server)}`, packet);
    const unsent = Promise.withResolvers<never>();
    let departure = host.clock.now();
    socket.send(packet, server, { departed: (time) => departure = time, failed: unsent.reject });

    const outcome = this.#await(options.replyTimeout, (datagram, reply) => {
      const { from, bytes, arrival } = datagram;
      const fromServer = from.address === server.address && from.port === server.port;
      if (!fromServer || reply.mode !== Mode.server || reply.origin !== transmit) return;
      const verdict = guard?.verify(bytes, from.address) ?? "authentic";
      if (!guard || verdict === "authentic") {
        return { final: readPacket(reply, arrival, departure) };
      }
      const refusal = { problem: guard.explain(verdict === "nak" ? verdict : "failed") };
      return verdict === "nak" ? { final: refusal } : { meanwhile: refusal };
    });
    return Promise.race([outcome, unsent.promise]);
  }

  /** Takes a broadcast that is sent to `place`, or by it; for the unspecified address, any. */
  listen(place: Endpoint, guard?: Guard): Promise<Outcome> {
    const { address, port } = place;
    const socket = this.#socket(place, port);
    if (isMulticast(address)) this.#join(socket, place);
    return this.#await(this.options.broadcastTimeout, (datagram, header) => {
      const { from, to, bytes, arrival } = datagram;
      const wanted = [to.address, from.address, anyAddress(familyOf(to.address))].includes(address);
      if (!wanted || to.port !== port || header.mode !== Mode.broadcast) return;
      if (guard && guard.verify(bytes, from.address) !== "authentic") {
        return { meanwhile: { problem: guard.explain("failed") } };
      }
      const result = readPacket(header, arrival);
      return "problem" in result ? { meanwhile: result } : { final: result };
    });
  }

  /** Anyone can send a bad packet, so one is the outcome only if no `final` one follows in time. */
  #await(
    timeout: Seconds,
    judge: (
      datagram: Datagram,
      header: Header,
    ) => { final?: Reading | Refusal; meanwhile?: Refusal } | undefined,
  ): Promise<Outcome> {
    return new Promise((resolve) => {
      let outcome: Outcome;
      const finish = () => {
        timer.cancel();
        this.#handlers.delete(hear);
        resolve(outcome);
      };
      const hear: PacketHandler = (datagram, header) => {
        const { final, meanwhile = final } = judge(datagram, header) ?? {};
        if (meanwhile) outcome = { ...meanwhile, from: datagram.from };
        if (final) finish();
      };
      const timer = this.host.after(timeout, finish);
      this.#handlers.add(hear);
    });
  }

  #socket({ address }: Endpoint, port: number): DatagramSocket {
    const local = { address: anyAddress(familyOf(address)), port };
    const known = this.#sockets.get(serverText(local));
    if (known) return known;
    try {
      const socket = this.host.bind(local, (datagram) => this.#hear(datagram));
      this.#sockets.set(serverText(local), socket);
      return socket;
    } catch (error) {
      if (!(error instanceof SystemError) || !BIND_CURES[error.code]) throw error;
      const Failure = error.code === "EADDRINUSE" ? PortInUse : Fatal;
      throw new Failure(`${error.message}: ${BIND_CURES[error.code]}`);
    }
  }

  #hear(datagram: Datagram): void {
    this.output.trace(`from ${serverText(datagram.from)}`, datagram.bytes);
    const header = decodeHeader(datagram.bytes);
    if (header) { for (const hear of this.#handlers) hear(datagram, header); }
  }

  /** On every interface that can, since a route to the group is rarely set. */
  #join(socket: DatagramSocket, { address }: Endpoint): void {
    const indexes = this.host.interfaces().filter(({ multicast }) => multicast).map(({ index }) =>
      index
    );
    let failure: unknown;
    let joined = false;
    for (const index of indexes.length > 0 ? new Set(indexes) : [0]) {
      try {
        socket.join(address, index);
        joined = true;
      } catch (error) {
        if (hasCode(error, "EADDRINUSE")) joined = true;
        failure = error;
      }
    }
    if (!joined) throw failure;
  }
}
