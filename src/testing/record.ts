import { checkOptions, type Rule, TEXT } from "../command/check-options.js";
import type { Execution } from "../execution/execution.js";
import { executionOf } from "../execution/face.js";
import type { CommandType, Middleware } from "../execution/scope.js";
import { printable } from "../text/printable.js";
import { Observer, type Snapshot, snapshot } from "./observer.js";
import { NAMES, placesOf, selects, settingsOf } from "./settings.js";
import { clear, type Format, type Layout, save } from "./store.js";

export interface RecordOptions {
  /** Default: `test/fixtures`. */
  dir?: string | undefined;
  /** The names of the commands to record, where `"!name"` leaves one out. Default: all. */
  commands?: readonly string[] | undefined;
  /** The keys to save, where `"!name"` leaves one out. Default: all. */
  keys?: readonly string[] | undefined;
  /** Default: `json`. */
  format?: Format | undefined;
  /** `dir` writes a file for each key. Default: `file`. */
  layout?: Layout | undefined;
}

const oneOf = (...choices: string[]): Rule => [
  `"${choices.join('" or "')}"`,
  (value) => choices.includes(value as string),
];

const RULES = {
  dir: TEXT,
  commands: NAMES,
  keys: NAMES,
  format: oneOf("json", "yaml"),
  layout: oneOf("file", "dir"),
};

/** The class that this process has recorded in each folder. */
const owners = new Map<string, CommandType>();

/**
 * Middleware that saves what each command read from the context and what it wrote. Whatever goes
 * wrong in saving is a suppressed error, and never changes an outcome.
 */
export function recordFixtures(options: RecordOptions = {}): Middleware {
  checkOptions("recordFixtures", options, RULES);
  return async (command, next) => {
    const execution = executionOf(command);
    const { type, name } = execution.plan;
    const isChosen =
      (type as { fixtures?: { save?: boolean } }).fixtures?.save ?? selects(options.commands, name);
    const observer = isChosen ? new Observer(execution) : undefined;
    await next();
    if (observer) record(execution, observer, options);
  };
}

function record({ plan, verdict }: Execution, observer: Observer, options: RecordOptions): void {
  const { format = "json", layout = "file" } = options;
  const keys = settingsOf(plan.type).keys ?? options.keys;
  const places = placesOf(plan.type, options.dir);
  if ((owners.get(places.folder) ?? plan.type) !== plan.type) {
    throw new Error(
      printable(
        `Two classes named ${plan.name} share the fixture ${places.folder}: give one a static commandName`,
      ),
    );
  }
  owners.set(places.folder, plan.type);

  const problems = new Set<string>();
  const savable = (snapshots: Iterable<[string, Snapshot]>): [string, unknown][] =>
    [...snapshots].flatMap(([key, taken]): [string, unknown][] => {
      if ("data" in taken) return [[key, taken.data]];
      problems.add(taken.problem);
      return [];
    });
  const chosen = (snapshots: Map<string, Snapshot>): [string, unknown][] =>
    savable([...snapshots].filter(([key]) => selects(keys, key)));

  if (places.stub) save(places.stub, chosen(observer.reads), format, layout);

  const writes = places.mock ? observer.writes() : new Map<string, Snapshot>();
  const mock = new Map(chosen(writes));
  if (places.mock) save(places.mock, mock, format, layout);

  // Listed so that a replay does not take them for writes that are new.
  const omitted = [...writes.keys()].filter((key) => !mock.has(key)).sort();
  if (omitted.length > 0) save(places.omitted, [["keys", omitted]], format, "file");
  else clear(places.omitted);

  if (verdict) {
    const { status, reason, metadata } = verdict;
    const fields = Object.entries({ status, reason, ...(metadata && { metadata }) });
    save(
      places.fault,
      savable(fields.map(([key, value]) => [key, snapshot(key, value)])),
      format,
      "file",
    );
  } else clear(places.fault);

  if (problems.size > 0) {
    throw new TypeError(
      printable(`The fixture of ${plan.name} is saved in part: ${[...problems].join("; ")}`),
    );
  }
}
