/** ntploopwatch: plots loopstats files, once or again and again. */

import { Fatal, SystemError } from "../../base/errors.ts";
import { printable } from "../../base/text.ts";
import { toUnix } from "../../base/time.ts";
import { versionLine } from "../../base/version.ts";
import { usage } from "../../host/linux/command_line.ts";
import { type Environment, thisMachine } from "../query/environment.ts";
import { FLAGS, isPlotName, readCommandLine, settingsOf, type WatchCommandLine } from "./flags.ts";
import { findFiles, Inputs } from "./inputs.ts";
import { select } from "./loopstats.ts";
import { drawPage, drawPicture, formatTime } from "./plots.ts";
import { parseSettings, type Settings, settle } from "./settings.ts";

const DEFAULT_CONFIG = "loopwatch.config";
const LARGEST_CONFIG = 1 << 20;
const STANDARD_OUTPUT = "-";

class Plotter {
  readonly once: boolean;
  readonly #output: string;
  readonly #host: string | undefined;
  readonly #flagged: Partial<Settings>[];
  readonly #inputs: Inputs;

  constructor(private readonly environment: Environment, private readonly line: WatchCommandLine) {
    this.once = line.has("print");
    if (this.once && line.has("watch")) throw new Fatal("give -P or -w, not both");
    this.#output = line.last("print") ?? line.last("watch") ?? "loopwatch.html";
    // This also keeps a slip from replacing a file of samples.
    if (!isPlotName(this.#output) && !(this.once && this.#output === STANDARD_OUTPUT)) {
      throw new Fatal(`the plot goes to a file that ends in .svg or .html, not "${this.#output}"`);
    }
    this.#host = line.last("host") ??
      /loopwatch\.config\.([^/]+)$/.exec(line.last("config") ?? "")?.[1];
    this.#flagged = settingsOf(line, toUnix(environment.now()));
    this.#inputs = new Inputs(environment.files, (note) => this.say(note));
  }

  say(text: string): void {
    this.environment.terminal.writeError(`ntploopwatch: ${printable(text)}\n`);
  }

  readSettings(): Settings {
    const { line, environment: { files, now } } = this;
    const path = this.#locate(line.last("config") ?? DEFAULT_CONFIG);
    const wanted = line.has("config") || files.stat(path);
    const text = wanted ? new TextDecoder().decode(files.read(path, LARGEST_CONFIG)) : "";
    return settle(parseSettings(text, path, toUnix(now())), ...this.#flagged);
  }

  draw(settings: Settings): void {
    const { line: { operands }, environment: { files, terminal } } = this;
    const { prefix = ".", verbosity = this.once ? 0 : 1 } = settings;
    const names = operands.length > 0
      ? operands
      : [prefix.replaceAll("$STATHOST", () => this.#host ?? "localhost")];
    const paths = names.flatMap((name) => findFiles(files, this.#locate(name), this.#host));
    if (verbosity > 1) paths.forEach((path) => this.say(`reading ${path}`));
    const all = this.#inputs.read(paths);
    if (all.time.length === 0) throw new Fatal(`there are no samples in "${names.join('", "')}"`);
    const samples = select(all, settings);
    if (samples.time.length === 0) {
      const [first, last] = [all.time[0], all.time[all.time.length - 1]].map(formatTime);
      throw new Fatal(`no sample is in that range of time: they run from ${first} to ${last}`);
    }

    const title = `NTP loop statistics${this.#host ? ` of ${this.#host}` : ""}`;
    const picture = drawPicture(title, samples, settings);
    const { text } = /\.html?$/i.test(this.#output)
      ? drawPage(title, picture, this.once ? undefined : settings.delay)
      : picture;
    if (this.#output === STANDARD_OUTPUT) terminal.write(text);
    else files.replace(this.#locate(this.#output), text);
    if (verbosity > 0) {
      const last = formatTime(samples.time[samples.time.length - 1]);
      this.say(`drew ${samples.time.length} samples, up to ${last}, to ${this.#output}`);
    }
  }

  #locate(path: string): string {
    const folder = this.line.last("directory");
    if (!folder || path.startsWith("/")) return path;
    return path === "." ? folder : `${folder}/${path}`;
  }
}

/** Runs until it is stopped, or until its settings say `exit`. */
async function watch(environment: Environment, plotter: Plotter, first: Settings): Promise<void> {
  let settings = first;
  let lastFailure: string | undefined;
  while (!settings.exit) {
    await environment.sleep(settings.delay);
    try {
      settings = plotter.readSettings();
      plotter.draw(settings);
      lastFailure = undefined;
    } catch (error) {
      // A failure at the start is a mistake in the setup; a later one may pass.
      if (!(error instanceof Fatal || error instanceof SystemError)) throw error;
      if (error.message !== lastFailure) plotter.say(`${error.message}; the last plot stays`);
      lastFailure = error.message;
    }
  }
}

export async function main(
  args: string[],
  environment: Environment = thisMachine(),
): Promise<number> {
  const line = readCommandLine(args);
  if (line.has("help") || line.has("version")) {
    const help = usage("ntploopwatch [FLAG...] [FILE|DIRECTORY|PREFIX...]", FLAGS);
    environment.terminal.write(`${line.has("help") ? help : versionLine("ntploopwatch")}\n`);
    return 0;
  }
  const plotter = new Plotter(environment, line);
  const settings = plotter.readSettings();
  plotter.draw(settings);
  if (!plotter.once) await watch(environment, plotter, settings);
  return 0;
}
