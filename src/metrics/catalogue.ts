/** Every metric. Names and labels are a promise: add to them, but change none. */

import type { UnixSeconds } from "../base/time.ts";
import type { Counts } from "../control/counters.ts";
import type { DaemonState } from "../control/daemon_state.ts";
import { MAX_DISPERSION } from "../sync/filter.ts";
import { Leap } from "../wire/packet.ts";
import {
  by,
  expose,
  formatMetric,
  type Labels,
  type Metrics,
  type Series,
  seriesOf,
} from "./exposition.ts";
import type { ClockStatus, SourceStatus, Status } from "./status.ts";

/** What the daemon knows and its `DaemonState` does not. */
export interface Extras {
  readonly steps: number;
  readonly leapsExpire?: UnixSeconds;
}

const DAEMON: Metrics<Status> = {
  build_info: ["Always 1; the label gives the version.", ({ version }) => [[{ version }, 1]]],
  uptime_seconds: ["Time since the daemon started.", (status) => status.uptime],
  synchronised: ["1 if clients are told that the clock is set.", (status) => status.synchronised],
  healthy: ["1 if /healthz passes.", (status) => status.healthy],
  sources: ["Associations of every kind.", ({ sources }) => sources.length],
  sources_reachable: [
    "Sources that answered one of their last eight polls.",
    ({ sources }) => sources.filter(({ reach }) => reach !== 0).length,
  ],
  sources_used: [
    "Sources that the clock is steered by.",
    ({ sources }) => sources.filter(({ used }) => used).length,
  ],
};

/** Before the first update the variables are zero, as in ntpd, which would read as a perfect clock. */
const isUnknown = (clock: ClockStatus) => clock.leap === Leap.unknown && clock.rootDistance === 0;

const CLOCK: Metrics<ClockStatus> = {
  clock_info: [
    "Always 1; the labels give the clock's state, and which clock is steered.",
    ({ why, steered }) => [[{ state: why.code, steered }, 1]],
  ],
  stratum: ["16 if not synchronised.", (clock) => clock.stratum],
  leap_indicator: ["0 none, 1 insert, 2 delete, 3 not synchronised.", (clock) => clock.leap],
  offset_seconds: ["True time less the clock's, at the last update.", (clock) => clock.offset],
  system_clock_offset_seconds: [
    "True time less the system clock's, whichever clock is steered.",
    (clock) => isUnknown(clock) ? undefined : clock.systemOffset,
  ],
  jitter_seconds: ["Scatter of the sources in use.", (clock) => clock.jitter],
  frequency_ratio: ["Correction of the oscillator; 1e-6 is 1 ppm.", (clock) => clock.frequency],
  wander_ratio: ["Typical change of the frequency in an update.", (clock) => clock.wander],
  root_delay_seconds: ["Round trip to the primary reference.", (clock) => clock.rootDelay],
  root_dispersion_seconds: ["Error gathered on the way here.", (clock) => clock.rootDispersion],
  root_distance_seconds: [
    "Bound on the clock's error; 16 while nothing is known.",
    (clock) => isUnknown(clock) ? MAX_DISPERSION : clock.rootDistance,
  ],
  poll_interval_seconds: ["Of the source that is followed.", (clock) => clock.poll],
  last_update_timestamp_seconds: ["When the clock was last updated.", (clock) => clock.updated],
};

const EXTRAS: Metrics<Extras> = {
  clock_steps_total: ["Times that the daemon stepped the clock.", (extras) => extras.steps],
  leap_table_expiry_timestamp_seconds: [
    "When the list of leap seconds expires.",
    (extras) => extras.leapsExpire,
  ],
};

const SOURCE: Metrics<SourceStatus> = {
  info: [
    "Always 1; the labels say what the source is, and why it is or is not used.",
    ({ kind, authentication = "none", selection, why }) => [
      [{ kind, authentication, selection, state: why.code }, 1],
    ],
  ],
  used: ["1 if the clock is steered by it.", (source) => source.used],
  authenticated: ["1 if its last packet was authenticated.", (source) => source.authentic],
  nts_cookies: ["NTS cookies in hand.", (source) => source.ntsCookies],
  stratum: ["16 if not synchronised.", (source) => source.stratum],
  reach_ratio: [
    "Share of its last eight polls that were answered.",
    ({ reach }) => reach.toString(2).replaceAll("0", "").length / 8,
  ],
  poll_interval_seconds: ["Time between polls.", (source) => source.poll],
  last_reply_age_seconds: ["Time since its last usable packet.", (source) => source.sinceReply],
  offset_seconds: ["Its time less the clock's.", ({ measured }) => measured?.offset],
  delay_seconds: ["Round trip to it.", ({ measured }) => measured?.delay],
  dispersion_seconds: ["Error of its samples from age.", ({ measured }) => measured?.dispersion],
  jitter_seconds: ["Scatter of its offsets.", ({ measured }) => measured?.jitter],
  root_distance_seconds: ["Bound on its offset's error.", ({ measured }) => measured?.rootDistance],
  packets_sent_total: ["Packets sent to it.", ({ packets }) => packets.sent],
  packets_received_total: ["Packets received from it.", ({ packets }) => packets.received],
  packets_rejected_total: ["Its packets that failed a test.", ({ packets }) =>
    by("reason", {
      bad_auth: packets.badAuth,
      bogus: packets.bogus,
      duplicate: packets.duplicate,
      bad_header: packets.badHeader,
    })],
};

const TRAFFIC: Metrics<Counts> = {
  packets_received_total: ["NTP packets from clients and sources.", (counts) => counts.received],
  packets_sent_total: ["NTP packets to clients and sources.", (counts) => counts.sent],
  send_failures_total: ["Packets that the kernel would not send.", (counts) => counts.sendFailed],
  packets_rejected_total: ["Packets that were refused or dropped.", (counts) =>
    by("reason", {
      bad_format: counts.badFormat,
      bad_auth: counts.badAuth,
      declined: counts.declined,
      restricted: counts.restricted,
      rate_limited: counts.rateLimited,
    })],
  kisses_sent_total: ["Kiss-o'-death replies.", (counts) => counts.kissesSent],
  control_requests_total: ["Mode 6 requests.", (counts) => counts.requests],
  auth_signed_total: [
    "Packets signed with a symmetric key.",
    (counts) => by("mac", { digest: counts.digestSigned, cmac: counts.cmacSigned }),
  ],
  auth_verified_total: [
    "Packets whose MAC was right.",
    (counts) => by("mac", { digest: counts.digestVerified, cmac: counts.cmacVerified }),
  ],
  auth_failed_total: [
    "Packets whose MAC was wrong.",
    (counts) => by("mac", { digest: counts.digestFailed, cmac: counts.cmacFailed }),
  ],
  auth_unknown_key_total: ["Packets with an unknown or untrusted key.", (c) => c.notFound],
};

const TABLES: Metrics<DaemonState> = {
  auth_keys: ["Symmetric keys that are loaded.", (state) => state.keyCount()],
  mru_clients: ["Addresses in the MRU list.", (state) => state.clients.length],
};

/** Reads a variable that a service has added for `ntpq`. */
type Variables = (name: string) => number | undefined;

function outcomes(stem: string): (read: Variables) => Series[] {
  return (read) => by("result", { good: read(`${stem}_good`), bad: read(`${stem}_bad`) });
}

const SERVICES: Metrics<Variables> = {
  tai_offset_seconds: ["TAI less UTC.", (read) => read("tai")],
  nts_client_requests_total: ["NTS requests sent.", (read) => read("nts_client_send")],
  nts_client_replies_total: ["NTS replies received.", outcomes("nts_client_recv")],
  nts_client_key_exchanges_total: ["Key exchanges with servers.", outcomes("nts_ke_probes")],
  nts_server_requests_total: ["NTS requests received.", outcomes("nts_server_recv")],
  nts_server_replies_total: ["NTS replies sent.", (read) => read("nts_server_send")],
  nts_server_key_exchanges_total: ["Key exchanges with clients.", outcomes("nts_ke_serves")],
  nts_server_cookies_made_total: ["Cookies given out.", (read) => read("nts_cookie_make")],
  nts_server_cookies_opened_total: [
    "Cookies accepted, by the age of their key.",
    (read) =>
      by("key", {
        current: read("nts_cookie_decode"),
        previous: read("nts_cookie_decode_old"),
        second_previous: read("nts_cookie_decode_old2"),
        older: read("nts_cookie_decode_older"),
      }),
  ],
  nts_server_cookies_rejected_total: ["Cookies that could not be opened.", (read) =>
    by("reason", {
      unknown_key: read("nts_cookie_decode_too_old"),
      damaged: read("nts_cookie_decode_error"),
    })],
};

/** Association IDs change at every start, so one is used only to tell duplicates apart. */
function labelSources(sources: readonly SourceStatus[]): [Labels, SourceStatus][] {
  const seen = new Set<string>();
  return sources.map((status) => {
    const { name: source, address = "", id } = status;
    const duplicate = seen.has(`${source} ${address}`);
    seen.add(`${source} ${address}`);
    return [{ source, address, ...duplicate && { association: String(id) } }, status];
  });
}

function exposeSources(sources: readonly SourceStatus[]): string {
  const labelled = labelSources(sources);
  return Object.entries(SOURCE).map(([name, [help, read]]) => {
    const series = labelled.flatMap(([own, source]) =>
      seriesOf(read(source)).map(([labels, value]): Series => [{ ...own, ...labels }, value])
    );
    return formatMetric(`ntpd_source_${name}`, help, series);
  }).join("");
}

export function renderMetrics(state: DaemonState, status: Status, extras: Extras): string {
  const variables: Variables = (name) => {
    const text = state.extraVariables.get(name)?.();
    return text === undefined ? undefined : Number(text);
  };
  return [
    expose("ntpd_", DAEMON, status),
    expose("ntpd_", CLOCK, status.clock),
    expose("ntpd_", EXTRAS, extras),
    expose("ntpd_", TRAFFIC, state.counters.since()),
    expose("ntpd_", TABLES, state),
    expose("ntpd_", SERVICES, variables),
    exposeSources(status.sources),
  ].join("");
}
