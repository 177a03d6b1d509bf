import assert from "node:assert/strict";
import { createAuthority } from "../support/certificates.ts";
import { program, testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import { eventually, ROOT, run, scratch, startDaemon } from "../support/process.ts";
import { openPage } from "./browser.ts";

const QUICKLY = "minpoll -2 maxpoll -2";
const METRICS = "metrics listen 0.0.0.0:9123";

async function get(on, url) {
  const script = "console.log(await (await fetch(Deno.args[0])).text())";
  const { stdout } = await on.run([Deno.execPath(), "eval", "--no-config", script, url]);
  return stdout.slice(0, -1);
}

testWith(
  ["namespaces", "openssl", "promtool", "prometheus"],
  "promtool passes the metrics of a jailed daemon, and Prometheus scrapes both ends of NTS",
  async () => {
    await using stack = new AsyncDisposableStack();
    const folder = stack.use(scratch());
    const [server, client] = stack.use(await createNetwork(2)).hosts;
    const { ca, issue } = await createAuthority(folder);
    const { cert, key } = await issue(`IP:${server.address}`);
    const keys = `keys ${folder.write("keys", "1 SHA1 secret\n")}\ntrustedkey 1`;
    const nts = `nts enable\nnts cert ${cert}\nnts key ${key}\nnts cookie ${folder.path}/cookies`;
    stack.use(
      await startDaemon(`${METRICS}\n${keys}\n${nts}\ntos orphan 5 orphanwait 0`, { on: server }),
    );
    const sources = `server ${server.address} nts ca ${ca} ${QUICKLY}
      server ${server.address6} key 1 ${QUICKLY}\npool nowhere.invalid`;
    const follower = stack.use(
      await startDaemon(`${METRICS}\n${keys}\n${sources}`, { on: client }),
    );
    const jailed = stack.use(
      await startDaemon(`port 1123\nmetrics listen [::1]:80\nserver ${server.address} ${QUICKLY}`, {
        on: client,
        flags: ["-u", "nobody", "-i", stack.use(scratch()).path],
      }),
    );
    const targets = [server, client].map(({ address }) => `${address}:9123`);
    const job = { job_name: "ntpd", scrape_interval: "1s", static_configs: [{ targets }] };
    stack.use(client.start([
      program("prometheus"),
      `--config.file=${folder.write("prometheus.yml", JSON.stringify({ scrape_configs: [job] }))}`,
      `--storage.tsdb.path=${folder.path}/data`,
      "--web.listen-address=127.0.0.1:9090",
    ]));
    await Promise.all([follower, jailed].map((daemon) => daemon.waitFor(/clock_sync/)));

    assert.match(await get(client, "http://[::1]/"), /<path class="curve"/);
    for (const target of [...targets, "[::1]"]) {
      const input = await get(client, `http://${target}/metrics`);
      assert.match(input, /^ntpd_synchronised 1$/m);
      const verdict = await run([program("promtool"), "check", "metrics"], { input });
      assert.deepEqual(verdict, { code: 0, stdout: "", stderr: "" });
    }

    const query = [
      "count(up == 1) == 2",
      'ntpd_nts_server_requests_total{result="good"} > 0',
      'ntpd_nts_client_replies_total{result="good"} > 0',
      'count(ntpd_auth_verified_total{mac="digest"} > 0) == 2',
      `abs(ntpd_source_offset_seconds{source="${server.address}"}) < 0.1`,
    ].map((term) => `(${term})`).join(" and on() ");
    await eventually(async () => {
      const url = `http://127.0.0.1:9090/api/v1/query?query=${encodeURIComponent(query)}`;
      assert.equal(JSON.parse(await get(client, url)).data.result.length, 1);
      return true;
    }, 90);
  },
);

testWith(["namespaces", "chromium", "python3"], "the status page works in Chromium", async () => {
  await using stack = new AsyncDisposableStack();
  const [on] = stack.use(await createNetwork(1)).hosts;
  const skewed = [Deno.execPath(), "run", "-A", `${ROOT}/tests/support/skewed_server.ts`];
  const servers = [0, 0, 3].map((offset, i) => {
    stack.use(on.start([...skewed, String(offset), "0", "1123", `127.0.0.${i + 2}`]));
    return `server 127.0.0.${i + 2} port 1123 ${QUICKLY}`;
  });
  const hostname = `</title><img src=x onerror="alert(1)">`;
  const rename = "import os, socket, sys; socket.sethostname(sys.argv[1]); " +
    "os.execv(sys.argv[2], sys.argv[2:])";
  const renamed = { prefix: [...on.prefix, "unshare", "-u", "python3", "-c", rename, hostname] };
  const config = [METRICS, "tos minsane 2", ...servers, `server 127.0.0.9 port 1123 ${QUICKLY}`];
  const daemon = stack.use(await startDaemon(config.join("\n"), { on: renamed }));
  const page = stack.use(await openPage(on, "http://127.0.0.1:9123/"));
  const all = (selector, value) =>
    page.evaluate(`[...document.querySelectorAll("${selector}")].map((each) => ${value})`);

  const rows = await eventually(async () => {
    const rows = await all("tbody tr", "each.innerText");
    assert.match(rows.slice(0, 2).sort().join(), /followed/);
    assert.match(rows[2], /127\.0\.0\.4[^]*falseticker, 3 s ahead/);
    return rows;
  }, 60);
  assert.match(rows[3], /unreachable[^]*To try: /);
  assert.deepEqual(await all("h1", "each.textContent"), [hostname]);
  assert.deepEqual(await all("img", "1"), []);
  assert.deepEqual(await all("main", "getComputedStyle(each).display"), ["grid"]);

  // A long name pushes no column out of sight.
  for (const width of [360, 1000, 1200]) {
    await page.resize(width);
    const hidden = await page.evaluate(`
      document.querySelector("td b").textContent = "n".repeat(63);
      (({ scrollWidth, clientWidth }) => scrollWidth - clientWidth)(document.querySelector(".sources"))`);
    assert.equal(hidden, 0, `at ${width} px`);
  }

  // The plots grow without the page being loaded again.
  await page.evaluate("window.mark = 1");
  const curves = () => all(".curve", "each.getBBox().width > 100 && each.getAttribute('d')");
  const [first] = await eventually(async () => {
    const drawn = await curves();
    return drawn.length === 2 && drawn.every(Boolean) && drawn;
  });
  await eventually(async () => (await curves())[0] !== first);
  assert.equal(await page.evaluate("window.mark"), 1);
  assert.deepEqual(page.complaints, []);

  await page.evaluate(`document.body.append(
    Object.assign(document.createElement("script"), { text: "window.mark = 2" }))`);
  await eventually(() => page.complaints.some((text) => /Content Security Policy/.test(text)));
  assert.equal(await page.evaluate("window.mark"), 1);

  assert.deepEqual(await all("#lost", "each.hidden"), [true]);
  await daemon.stop();
  await eventually(async () => !(await all("#lost", "each.hidden"))[0]);
});
