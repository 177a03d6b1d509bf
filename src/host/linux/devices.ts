/** The `Devices` that Linux provides. */

import type { Devices } from "../devices.ts";
import type { EventLoop } from "./event_loop.ts";
import { followLinks } from "./links.ts";
import { bindLocalSocket } from "./local_socket.ts";
import { openPulses } from "./pps.ts";
import { openPtpClock } from "./ptp.ts";
import { openSerial } from "./serial.ts";
import { attachSegment } from "./shared_memory.ts";
import { connectTcp } from "./tcp_client.ts";

export function linuxDevices(loop: EventLoop): Devices {
  return {
    serial: (path, baud, reader, line) => openSerial(loop, path, baud, reader, line),
    socket: (path, reader) => bindLocalSocket(loop, path, reader),
    ptpClock: openPtpClock,
    tcp: (remote, greeting, reader) => connectTcp(loop, remote, greeting, reader),
    pulses: openPulses,
    sharedMemory: attachSegment,
    follow: followLinks,
  };
}
