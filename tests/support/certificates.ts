/** An authority and its server certificates, made with the `openssl` program. */

import { run } from "./process.ts";

const DAY = 86400;
const NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"];

async function openssl(folder, ...args) {
  const { code, stderr } = await run(["openssl", ...args], { cwd: folder.path });
  if (code !== 0) throw new Error(`openssl ${args.join(" ")}: ${stderr}`);
}

function stamp(daysFromNow) {
  return new Date(Date.now() + daysFromNow * DAY * 1000).toISOString().replace(/[-:T]|\.\d+/g, "");
}

/**
 * Returns `{ ca, issue }`. `issue(names, [from, to])` gives the paths `{ cert, key }` of a certificate
 * for names such as `IP:192.0.2.1,DNS:localhost`, valid between two numbers of days from now.
 */
export async function createAuthority(folder) {
  const name = crypto.randomUUID();
  const config = folder.write(
    `${name}.cnf`,
    `[ca]\ndefault_ca=own\n[own]\ndatabase=${folder.write(`${name}.index`, "")}\nnew_certs_dir=.
rand_serial=yes\nunique_subject=no\ncopy_extensions=copy\ndefault_md=sha256\npolicy=any
[any]\ncommonName=supplied\n`,
  );
  const certify = async (subject, extension, [from, to], signer) => {
    const [cert, key, request] = ["pem", "key", "csr"].map((end) =>
      `${folder.path}/${subject}.${end}`
    );
    const details = ["-subj", `/CN=${subject}`, "-addext", extension];
    await openssl(folder, "req", ...NEW_KEY, ...details, "-keyout", key, "-out", request);
    const dates = ["-startdate", stamp(from), "-enddate", stamp(to)];
    const files = ["-config", config, "-in", request, "-out", cert];
    const by = signer ? ["-cert", signer.cert] : ["-selfsign"];
    await openssl(
      folder,
      "ca",
      "-batch",
      "-notext",
      ...files,
      ...dates,
      ...by,
      "-keyfile",
      signer?.key ?? key,
    );
    return { cert, key };
  };
  const root = await certify(name, "basicConstraints=critical,CA:TRUE", [-1000, 1000]);
  return {
    ca: root.cert,
    issue: (names, days = [-1, 1]) =>
      certify(crypto.randomUUID(), `subjectAltName=${names}`, days, root),
  };
}
