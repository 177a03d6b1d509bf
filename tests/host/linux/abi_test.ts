/**
 * Holds the numbers and layouts that we give to Linux against its headers, on x86-64 and arm64.
 * Each becomes a static assertion, so that a cross compiler can check it without running anything.
 */

import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { ShmTime } from "../../../drivers/shm.ts";
import { Ucontext } from "../../../src/host/linux/call_thread.ts";
import { Option } from "../../../src/host/linux/control_messages.ts";
import { Ready } from "../../../src/host/linux/event_loop.ts";
import { Open } from "../../../src/host/linux/files.ts";
import { Errno } from "../../../src/host/linux/libc.ts";
import { LocalAddress } from "../../../src/host/linux/socket_address.ts";
import { Pps, PpsBinding, PpsData, PpsParameters } from "../../../src/host/linux/pps.ts";
import { Ptp, PtpBasic, PtpExtended, PtpPrecise, PtpTime } from "../../../src/host/linux/ptp.ts";
import { Lock } from "../../../src/host/linux/serial.ts";
import { Tcp } from "../../../src/host/linux/tcp_client.ts";
import { SPEED_CODES, Termios, Tty } from "../../../src/host/linux/terminal.ts";
import { Adjust, Status, Timex } from "../../../src/host/linux/timex.ts";
import { testWith } from "../../support/needs.ts";
import { ROOT, run } from "../../support/process.ts";

const HEADERS =
  `stddef.h errno.h fcntl.h dirent.h grp.h ifaddrs.h netdb.h poll.h pwd.h sched.h spawn.h
  syslog.h time.h net/if.h netinet/in.h netinet/tcp.h sys/epoll.h sys/file.h sys/mman.h sys/prctl.h
  sys/resource.h sys/shm.h sys/socket.h sys/stat.h sys/timerfd.h sys/timex.h asm/termios.h
  linux/capability.h linux/filter.h linux/net_tstamp.h linux/pps.h
  linux/ptp_clock.h signal.h semaphore.h ucontext.h sys/un.h linux/tty.h`.split(/\s+/);

/** The segment is no kernel's: this is how the SHM driver's manual lays it out. */
const PROLOGUE = `
#define u64(value) ((unsigned long long)(value))
struct shmTime {
  int mode, count;
  time_t clockTimeStampSec; int clockTimeStampUSec;
  time_t receiveTimeStampSec; int receiveTimeStampUSec;
  int leap, precision, nsamples, valid;
  unsigned clockTimeStampNSec, receiveTimeStampNSec;
  int spare[8];
};`;

const at = (structure, field) =>
  field === "size" ? `sizeof(struct ${structure})` : `offsetof(struct ${structure}, ${field})`;

/** A table, as pairs of a C expression and our value. `names` gives the C for each key. */
function table(values, names = (key) => key) {
  return Object.entries(values).map(([key, value]) => {
    const name = typeof names === "function" ? names(key) : names[key];
    assert.ok(name, `this test does not know what C calls "${key}"`);
    return [name, value];
  });
}

const layout = (structure, offsets) => table(offsets, (field) => at(structure, field));
/** From "key=VALUE key=VALUE". */
const named = (text) => Object.fromEntries(text.trim().split(/\s+/).map((pair) => pair.split("=")));

const OPTIONS = named(`reuseAddress=SO_REUSEADDR broadcast=SO_BROADCAST receiveBuffer=SO_RCVBUF
  reusePort=SO_REUSEPORT timestampNs=SO_TIMESTAMPNS timestamping=SO_TIMESTAMPING
  steerReusePort=SO_ATTACH_REUSEPORT_CBPF ipTos=IP_TOS ipTtl=IP_TTL ipPacketInfo=IP_PKTINFO
  ipMtuDiscover=IP_MTU_DISCOVER
  ipFreeBind=IP_FREEBIND ipJoinGroup=MCAST_JOIN_GROUP ipv6Only=IPV6_V6ONLY
  ipv6JoinGroup=MCAST_JOIN_GROUP ipv6ReceivePacketInfo=IPV6_RECVPKTINFO ipv6PacketInfo=IPV6_PKTINFO
  ipv6HopLimit=IPV6_HOPLIMIT ipv6TrafficClass=IPV6_TCLASS`);
const levelOf = (key) =>
  key.startsWith("ipv6") ? "IPPROTO_IPV6" : key.startsWith("ip") ? "IPPROTO_IP" : "SOL_SOCKET";
const TIMEX_FIELDS = { seconds: "time.tv_sec", fraction: "time.tv_usec" };

const exported = () => [
  ...[Errno, Tty, Pps, Ptp, Lock, Tcp].flatMap((values) => table(values)),
  ...table(SPEED_CODES, (baud) => `B${baud}`),
  ...layout("termios", Termios),
  ...layout("pps_kparams", PpsParameters),
  ...layout("pps_fdata", PpsData),
  ...layout("pps_bind_args", PpsBinding),
  ...layout("ptp_clock_time", PtpTime),
  ...layout("ptp_sys_offset", PtpBasic),
  ...layout("ptp_sys_offset_extended", PtpExtended),
  ...layout("ptp_sys_offset_precise", PtpPrecise),
  ...layout("sockaddr_un", LocalAddress),
  ...table(Ucontext, (key) => at("ucontext_t", key.replace("ss_", "uc_stack.ss_"))),
  ...layout("shmTime", ShmTime),
  ...table(Timex, (key) => at("timex", TIMEX_FIELDS[key] ?? key)),
  ...table(Option, OPTIONS).map(([name, [, number]]) => [name, number]),
  ...table(Option, levelOf).map(([name, [level]]) => [name, level]),
  ...table(Ready, named("read=EPOLLIN write=EPOLLOUT error=EPOLLERR hangUp=EPOLLHUP")),
  ...table(
    Open,
    named(`readOnly=O_RDONLY writeOnly=O_WRONLY readWrite=O_RDWR create=O_CREAT exclusive=O_EXCL
      noTty=O_NOCTTY append=O_APPEND nonBlocking=O_NONBLOCK closeOnExec=O_CLOEXEC`),
  ),
  ...table(
    Adjust,
    named(`offset=ADJ_OFFSET frequency=ADJ_FREQUENCY maxError=ADJ_MAXERROR estError=ADJ_ESTERROR
      status=ADJ_STATUS timeConstant=ADJ_TIMECONST tai=ADJ_TAI setOffset=ADJ_SETOFFSET nano=ADJ_NANO
      micro=ADJ_MICRO tick=ADJ_TICK singleShot=ADJ_OFFSET_SINGLESHOT`),
  ),
  ...table(
    Status,
    named(`pll=STA_PLL ppsFrequency=STA_PPSFREQ ppsTime=STA_PPSTIME insert=STA_INS delete=STA_DEL
      frequencyHold=STA_FREQHOLD unsynchronised=STA_UNSYNC nano=STA_NANO`),
  ),
];

const message = (level, type) => `(u64(${type}) << 32 | ${level})`;

/** Constants that a file keeps to itself, and that C knows by another name, or as no macro. */
const PRIVATE = {
  "src/host/linux/": {
    ...named(`ADD=EPOLL_CTL_ADD DELETE=EPOLL_CTL_DEL MODIFY=EPOLL_CTL_MOD
      CLOEXEC=(EPOLL_CLOEXEC|TFD_CLOEXEC) NONBLOCK_CLOEXEC=(SOCK_NONBLOCK|SOCK_CLOEXEC)
      DGRAM_NONBLOCK_CLOEXEC=(SOCK_DGRAM|SOCK_NONBLOCK|SOCK_CLOEXEC)
      CAPABILITY_VERSION_3=_LINUX_CAPABILITY_VERSION_3 LOG_PID_NDELAY=(LOG_PID|LOG_NDELAY)
      ABSOLUTE_AND_CANCEL_ON_SET=(TFD_TIMER_ABSTIME|TFD_TIMER_CANCEL_ON_SET)
      SOF_TIMESTAMPING_TX_SOFTWARE=SOF_TIMESTAMPING_TX_SOFTWARE`),
    SIGSET_SIZE: "sizeof(sigset_t)",
    SEMAPHORE_SIZE: "sizeof(sem_t)",
    TIMEX_SIZE: at("timex", "size"),
    DIRENT_NAME: at("dirent", "d_name"),
    SOCKADDR_ROOM: at("sockaddr_in6", "size"),
    MMSGHDR: at("mmsghdr", "size"),
    MMSGHDR_LENGTH: at("mmsghdr", "msg_len"),
  },
  "assembly/responder/batch.ts": {
    ...Object.fromEntries(
      Object.entries(named(`MESSAGE=size NAME=msg_hdr.msg_name NAME_LENGTH=msg_hdr.msg_namelen
        IOV=msg_hdr.msg_iov IOV_COUNT=msg_hdr.msg_iovlen CONTROL=msg_hdr.msg_control
        CONTROL_LENGTH=msg_hdr.msg_controllen FLAGS=msg_hdr.msg_flags LENGTH=msg_len`))
        .map(([name, field]) => [name, at("mmsghdr", field)]),
    ),
    NAME_ROOM: at("sockaddr_in6", "size"),
    SOF_TIMESTAMPING_TX_SOFTWARE: "SOF_TIMESTAMPING_TX_SOFTWARE",
    SCM_TIMESTAMPNS: message("SOL_SOCKET", "SCM_TIMESTAMPNS"),
    SO_TIMESTAMPING: message("SOL_SOCKET", "SO_TIMESTAMPING"),
    IP_PKTINFO: message("IPPROTO_IP", "IP_PKTINFO"),
    IPV6_PKTINFO: message("IPPROTO_IPV6", "IPV6_PKTINFO"),
  },
};

/** Offsets that are written where they are used. */
const INLINE = {
  statx: "stx_nlink=16 stx_mode=28 stx_ino=32 stx_size=40 stx_mtime=112 size=256",
  msghdr: "msg_namelen=8 msg_iov=16 msg_iovlen=24 msg_control=32 msg_controllen=40 size=56",
  cmsghdr: "cmsg_level=8 cmsg_type=12 size=16",
  iovec: "iov_len=8 size=16",
  timespec: "tv_nsec=8 size=16",
  itimerspec: "it_value=16 size=32",
  in_pktinfo: "ipi_spec_dst=4 ipi_addr=8 size=12",
  in6_pktinfo: "ipi6_ifindex=16 size=20",
  sockaddr_in: "sin_port=2 sin_addr=4 size=16",
  sockaddr_in6: "sin6_port=2 sin6_addr=8 sin6_scope_id=24",
  group_req: "gr_group=8 size=136",
  addrinfo: "ai_family=4 ai_socktype=8 ai_addr=24 ai_next=40 size=48",
  ifaddrs: "ifa_name=8 ifa_flags=16 ifa_addr=24 ifa_netmask=32 ifa_ifu=40",
  passwd: "pw_uid=16 pw_gid=20",
  group: "gr_gid=16",
  sock_fprog: "filter=8 size=16",
  sock_filter: "k=4 size=8",
};

/** The upper-case constants of a source file whose values are plain arithmetic, as C. */
function constantsOf(text) {
  const declarations = text.matchAll(
    /^(?:export )?const \[?([A-Z][\w, ]*?)\]?(?:: \w+)? = (.+);$/gm,
  );
  return [...declarations].flatMap(([, names, values]) => {
    const list = values.replace(/^\[|\]$/g, "").split(", ");
    if (list.length !== names.split(", ").length) return [];
    return names.split(", ").map((name, index) => [name, list[index].replaceAll("0o", "0")]);
  }).filter(([, value]) => /^(0x[\da-f]+|\d+|u64|<<|[-|() ])+$/.test(value));
}

function probe(processor) {
  const check = (expression, value, where = "") =>
    `_Static_assert((${expression}) == (${value}), "${where} ${expression} is not ${value}");`;
  const read = (path) => Deno.readTextFileSync(`${ROOT}/${path}`);
  const files = globSync(["src/host/linux/**/*.ts", "assembly/responder/batch.ts"], { cwd: ROOT });
  const scanned = files.flatMap((path) => {
    const [, others] = Object.entries(PRIVATE).find(([prefix]) => path.startsWith(prefix));
    return constantsOf(read(path)).map(([name, value]) =>
      others[name]
        ? check(others[name], value, path)
        : `#ifdef ${name}\n${check(name, value, path)}\n#endif`
    );
  });
  // Each processor has its own branch of this one, so that it too is taken from the text.
  const branches = read("src/host/linux/event_loop.ts").matchAll(/\{ size: (\d+), data: (\d+) \}/g);
  const [, size, data] = [...branches][processor === "x86_64" ? 0 : 1];
  const pairs = [
    ...exported(),
    ...layout("epoll_event", { size, data }),
    ...Object.entries(INLINE).flatMap(([structure, text]) => layout(structure, named(text))),
  ];
  return [
    "#define _GNU_SOURCE",
    ...HEADERS.map((header) => `#include <${header}>`),
    PROLOGUE,
    ...pairs.map(([expression, value]) => check(expression, value)),
    ...scanned,
  ].join("\n");
}

for (const processor of ["x86_64", "aarch64"]) {
  const compiler = `${processor}-linux-gnu-gcc`;
  testWith([compiler], `our numbers and layouts are those of Linux on ${processor}`, async () => {
    // The last assertion is false, to show that the compiler does judge them.
    const input = `${probe(processor)}\n_Static_assert(TCGETS == 0, "control");\n`;
    const { stderr } = await run([compiler, "-fsyntax-only", "-x", "c", "-"], { input });
    const errors = stderr.split("\n").filter((line) => /error/.test(line));
    assert.deepEqual(errors.map((line) => line.replace(/.*error: /, "")), [
      'static assertion failed: "control"',
    ]);
  });
}
