/** The status page's style and script. Its Content-Security-Policy admits these two alone. */

export const STYLE = `
:root {
  color-scheme: light dark;
  --page: light-dark(#f4f6f9, #11151b);
  --card: light-dark(#ffffff, #1a2029);
  --text: light-dark(#1c2430, #e3e8ef);
  --faint: light-dark(#5d6878, #97a3b4);
  --rule: light-dark(#dfe4eb, #2c3542);
  --good: light-dark(#12805c, #43c796);
  --fair: light-dark(#9a6700, #e0b341);
  --bad: light-dark(#c4321c, #ff8069);
}
body { margin: 0; background: var(--page); color: var(--text); font: 14px/1.45 system-ui, sans-serif; }
main { max-width: 1160px; margin: auto; padding: 20px; display: grid; gap: 14px; }
main > * { min-width: 0; }
h1 { margin: 0; font-size: 22px; overflow-wrap: anywhere; }
header { display: flex; flex-wrap: wrap; gap: 4px 12px; align-items: center; }
header p { flex-basis: 100%; margin: 0; }
.good { color: var(--good); }
.fair { color: var(--fair); }
.bad { color: var(--bad); }
.idle, small, dt, th, footer { color: var(--faint); }
small { display: block; font-size: 12px; }
.badge { padding: 1px 10px; border-radius: 1em; font-size: 12px; font-weight: 600; white-space: nowrap;
  background: color-mix(in srgb, currentColor 13%, transparent); }
.card { background: var(--card); border: 1px solid var(--rule); border-radius: 8px; }
dl, .plots { display: grid; gap: 14px; margin: 0; }
dl { grid-template-columns: repeat(2, 1fr); }
@media (min-width: 600px) { dl { grid-template-columns: repeat(3, 1fr); } }
@media (min-width: 1100px) { dl { grid-template-columns: repeat(6, 1fr); } }
dl > div { padding: 10px 16px; }
dt, th, footer { font-size: 12px; }
dd { margin: 0; font-size: 20px; font-weight: 600; white-space: nowrap; }
.plots { grid-template-columns: repeat(auto-fit, minmax(min(420px, 100%), 1fr)); }
.plots > div > svg { display: block; width: 100%; height: auto; }
.empty { margin: 0; padding: 28px 16px; text-align: center; color: var(--faint); }
.sources { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 8px 10px; text-align: right; white-space: nowrap; }
td { border-top: 1px solid var(--rule); vertical-align: top; }
:is(th, td):nth-child(-n+3) { text-align: left; }
td:is(:nth-child(1), :nth-child(3)) { white-space: normal; overflow-wrap: anywhere; }
td:nth-child(1) { width: 22%; }
td:nth-child(3) { width: 40%; }
code { font: .95em ui-monospace, monospace; }
@media (max-width: 999px) {
  thead { display: none; }
  table, tbody { display: block; }
  tr { display: grid; grid-template-columns: repeat(auto-fill, minmax(76px, 1fr)); padding: 6px 4px; }
  tr + tr { border-top: 1px solid var(--rule); }
  td { padding: 3px 6px; border: 0; text-align: left; }
  td:nth-child(-n+3):nth-child(n) { grid-column: 1 / -1; width: auto; }
  td:nth-child(n+4)::before { content: attr(data-name); display: block; font-size: 12px;
    color: var(--faint); }
}
.reach i { display: inline-block; width: 4px; height: 11px; margin-left: 2px; border-radius: 1px;
  background: var(--rule); }
.reach .heard { background: var(--good); }
a { color: inherit; }
#lost { margin: 0; padding: 8px; text-align: center; background: var(--bad); color: var(--card); }
#lost:not([hidden]) + main { opacity: .5; }
`;

/** Fetches the page anew and swaps its content, except while it is out of sight or being copied. */
export const SCRIPT = `
async function refresh() {
  const response = await fetch(location.pathname, { signal: AbortSignal.timeout(5000) });
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  if (!response.ok || !fresh.querySelector("main")) throw new Error(response.statusText);
  const scrolled = document.querySelector(".sources").scrollLeft;
  document.querySelector("main").replaceWith(fresh.querySelector("main"));
  document.querySelector(".sources").scrollLeft = scrolled;
  document.title = fresh.title;
}
async function watch() {
  if (!document.hidden && getSelection().isCollapsed) {
    document.getElementById("lost").hidden = await refresh().then(() => true, () => false);
  }
  setTimeout(watch, 2000);
}
setTimeout(watch, 2000);
`;
