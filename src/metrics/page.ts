/** The status page. It is whole as served, plots included; its script only keeps it fresh. */

import { isoDateTime } from "../base/text.ts";
import type { Seconds } from "../base/time.ts";
import { PRODUCT } from "../base/version.ts";
import type { Explanation } from "../control/why.ts";
import { COLOURS, drawChart, formatSeconds, timeAxis, valueAxis } from "../stats/chart.ts";
import { Markup, markup } from "../stats/markup.ts";
import type { Update } from "./history.ts";
import { SCRIPT, STYLE } from "./page_assets.ts";
import type { SourceStatus, Status } from "./status.ts";

type Verdict = readonly [text: string, tone: "good" | "fair" | "bad" | "idle"];

const NONE = "–";
const PLOT_SIZE = { width: 570, height: 230 };

const SOURCE_VERDICTS: Readonly<Record<SourceStatus["selection"], Verdict>> = {
  "reject": ["not used", "idle"],
  "falsetick": ["falseticker", "bad"],
  "excess": ["spare", "idle"],
  "outlier": ["outlier", "fair"],
  "candidate": ["combined", "good"],
  "backup": ["backup", "idle"],
  "sys.peer": ["followed", "good"],
  "pps.peer": ["followed", "good"],
};

const SCHEMES: Readonly<Record<string, string>> = { nts: "NTS", autokey: "Autokey" };

function clockVerdict({ synchronised, healthy, clock }: Status): Verdict {
  if (!synchronised) return ["not synchronised", "bad"];
  if (clock.why.code === "system_clock_wrong") return ["system clock wrong", "bad"];
  if (!healthy) return ["adrift", "bad"];
  if (clock.why.code === "synchronised") return ["synchronised", "good"];
  return [clock.why.code.replaceAll("_", " "), "fair"];
}

function badge([text, tone]: Verdict): Markup {
  return markup`<span class="badge ${tone}">${text}</span>`;
}

function sourceVerdict({ kind, reach, selection }: SourceStatus): Verdict {
  const givesTime = !["pool", "manycast", "broadcast"].includes(kind);
  return givesTime && reach === 0 ? ["unreachable", "bad"] : SOURCE_VERDICTS[selection];
}

/** What stands between backticks is set as code. */
function withCode(text: string): Markup[] {
  return text.split(/`([^`]*)`/).map((part, i) =>
    i % 2 === 1 ? markup`<code>${part}</code>` : markup`${part}`
  );
}

function explain({ text, advice }: Explanation): Markup {
  const sentence = text.charAt(0).toUpperCase() + text.slice(1);
  return markup`${withCode(sentence)}.${
    advice && markup`<small>To try: ${withCode(advice)}.</small>`
  }`;
}

function formatAge(age: Seconds): string {
  const units = [[86400, "d"], [3600, "h"], [60, "min"]] as const;
  const [size, unit] = units.find(([size]) => age >= 2 * size) ?? [1, "s"];
  return `${Math.floor(age / size)} ${unit}`;
}

function figures({ clock, synchronised, sources }: Status): Markup[] {
  // A clock that runs free claims to have no error, but has nothing to measure it by.
  const known = synchronised && !["orphan", "local_clock"].includes(clock.why.code);
  const error = (size: Seconds) => known ? formatSeconds(size) : NONE;
  return Object.entries({
    "Offset": error(clock.offset),
    "Jitter": error(clock.jitter),
    "Error bound": error(clock.rootDistance),
    "Frequency": `${(clock.frequency * 1e6).toFixed(3).replace("-", "−")} ppm`,
    "Stratum": synchronised ? clock.stratum : NONE,
    "Sources used": `${sources.filter(({ used }) => used).length} of ${sources.length}`,
  }).map(([name, value]) => markup`<div class="card"><dt>${name}</dt><dd>${value}</dd></div>`);
}

function plots(history: readonly Update[]): Markup {
  if (history.length === 0) {
    return markup`<p class="card empty">The plots start with the clock's first update.</p>`;
  }
  const times = history.map(({ time }) => time);
  const plot = (title: string, y: number[], unit: string, least: number, colour: string) =>
    markup`<div class="card">${
      drawChart({
        title,
        ...PLOT_SIZE,
        x: timeAxis(times, "utc", 5),
        y: valueAxis(y, unit, { least }),
        curves: [{ x: times, y, colour }],
      })
    }</div>`;
  return markup`${[
    plot("Offset", history.map(({ offset }) => offset), "s", 1e-8, COLOURS.blue),
    plot("Frequency", history.map(({ frequency }) => frequency * 1e6), "ppm", 0.01, COLOURS.green),
  ]}`;
}

function identify({ name, address, kind, authentication }: SourceStatus): Markup {
  const details = [
    address !== name && address,
    kind !== "server" && kind,
    authentication && (SCHEMES[authentication] ?? authentication),
  ];
  return markup`<b>${name}</b><small>${details.filter(Boolean).join(" · ")}</small>`;
}

/** The last eight polls, the newest on the right. */
function reachBars({ reach }: SourceStatus): Markup {
  const bits = [...reach.toString(2).padStart(8, "0")];
  const bars = bits.map((bit) => bit === "1" ? markup`<i class="heard"></i>` : markup`<i></i>`);
  return markup`<span class="reach" role="img" aria-label="${bits.join("")}">${bars}</span>`;
}

const COLUMNS: Readonly<Record<string, (source: SourceStatus) => Markup | string | undefined>> = {
  "Source": identify,
  "State": (source) => badge(sourceVerdict(source)),
  "Why": ({ why }) => explain(why),
  "Stratum": ({ measured, stratum }) => measured && String(stratum),
  "Reach": reachBars,
  "Poll": ({ poll }) => `${poll} s`,
  "Heard": ({ sinceReply }) => sinceReply === undefined ? undefined : formatAge(sinceReply),
  "Offset": ({ measured }) => measured && formatSeconds(measured.offset),
  "Delay": ({ measured }) => measured && formatSeconds(measured.delay),
  "Jitter": ({ measured }) => measured && formatSeconds(measured.jitter),
};

function sourceTable(sources: readonly SourceStatus[]): Markup {
  if (sources.length === 0) return markup`<p class="empty">There are no sources.</p>`;
  const heads = Object.keys(COLUMNS).map((name) => markup`<th scope="col">${name}</th>`);
  const cells = (source: SourceStatus) =>
    Object.entries(COLUMNS).map(([name, cell]) =>
      markup`<td data-name="${name}">${cell(source) ?? NONE}</td>`
    );
  const rows = sources.map((source) => markup`<tr>${cells(source)}</tr>\n`);
  return markup`<table><thead><tr>${heads}</tr></thead>\n<tbody>${rows}</tbody></table>`;
}

export function renderPage(status: Status): string {
  const verdict = clockVerdict(status);
  const time = isoDateTime(status.time).replace("T", " ");
  return markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${status.host}: ${verdict[0]}</title>
<style>${new Markup(STYLE)}</style>
<p id="lost" role="alert" hidden>The daemon does not answer. This is the last that it said.</p>
<main>
<header><h1>${status.host}</h1>${badge(verdict)}<p>${explain(status.clock.why)}</p></header>
<dl>${figures(status)}</dl>
<section class="plots">${plots(status.history)}</section>
<section class="card sources">${sourceTable(status.sources)}</section>
<footer><time>${time}</time> UTC · ${PRODUCT} ${status.version} · up ${formatAge(status.uptime)} ·
<a href="metrics">metrics</a> · <a href="status.json">status.json</a> ·
<a href="healthz">healthz</a></footer>
</main>
<script>${new Markup(SCRIPT)}</script>
</html>
`.text;
}

/** @param sha256 Gives the digest of a text, in base 64. */
export function pagePolicy(sha256: (text: string) => string): string {
  return [
    "default-src 'none'",
    `style-src 'sha256-${sha256(STYLE)}'`,
    `script-src 'sha256-${sha256(SCRIPT)}'`,
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join("; ");
}
