import { checkOptions, type Rule, TEXT } from "../command/check-options.js";
import { nameOf } from "../command/definition.js";
import type { CommandType, Middleware } from "../command/types.js";
import { type Execution, executionOf } from "../execution/execution.js";
import { printable } from "../text/printable.js";
import { Observer, type Snapshot, snapshot } from "./observer.js";
import { NAMES, type Places, placesOf, selects, settingsOf } from "./settings.js";
import { clear, type Format, type Layout, save } from "./store.js";
import { isUnrecorded } from "./unrecorded.js";

/** The options of `recordFixtures`. */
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

/** The class that this process has recorded at each place. */
const owners = new Map<string, CommandType>();

/**
 * Middleware that saves what each command read from the context and what it wrote. Whatever goes
 * wrong in saving is a suppressed error, and never changes an outcome.
 */
export function recordFixtures(options: RecordOptions = {}): Middleware {
  checkOptions("recordFixtures", options, RULES);
  const batches = new WeakMap<object, Batch>();

  return async (command, next) => {
    if (isUnrecorded()) return next();
    const execution = executionOf(command);
    const { type, name, isInline } = execution.plan;
    const isChosen =
      (type as { fixtures?: { save?: boolean } }).fixtures?.save ?? selects(options.commands, name);
    // What a `compute` reads and writes is in its sequence's fixture.
    const observer = isChosen && !isInline ? new Observer(execution) : undefined;
    const { run } = execution.place;
    const batch = batches.get(run) ?? new Batch(execution, options);
    batches.set(run, batch);
    await next();

    const troubles: unknown[] = [];
    try {
      if (observer) record(execution, observer, batch, options);
    } catch (error) {
      troubles.push(error);
    }
    // A command that was given up on may end after its run.
    if (execution === batch.first || run.ended) troubles.push(...batch.write());
    if (troubles.length > 1) throw new AggregateError(troubles, "Some fixtures were not saved");
    if (troubles.length > 0) throw troubles[0];
  };
}

type Entries = [key: string, data: unknown][];

interface Fixture {
  readonly places: Places;
  readonly stub: Entries;
  readonly mock: Entries;
  /** Listed so that a replay does not take them for writes that are new. */
  readonly omitted: string[];
  readonly fault: Entries | undefined;
}

/** The last call of each class in one run, so that a loop does not write its files on each turn. */
class Batch {
  readonly #fixtures = new Map<string, Fixture>();

  constructor(
    readonly first: Execution,
    private readonly options: RecordOptions,
  ) {
    const { root } = first.place.run;
    if (first === root) return;
    // A recorder in a step's own `use` is not around the root, and cannot throw once that has ended.
    const report = async (error: unknown): Promise<unknown> =>
      first.scope.settings.onSuppressedError({
        command: root.command,
        phase: "middleware",
        error,
      } as never);
    void root.activity.when("ended").then(() => Promise.allSettled(this.write().map(report)));
  }

  add(fixture: Fixture): void {
    this.#fixtures.set(fixture.places.folder, fixture);
  }

  /** Writes what it can, and gives the errors of the rest. */
  write(): unknown[] {
    const { format = "json", layout = "file" } = this.options;
    const errors: unknown[] = [];
    for (const { places, stub, mock, omitted, fault } of this.#fixtures.values()) {
      try {
        if (places.stub) save(places.stub, stub, format, layout);
        if (places.mock) save(places.mock, mock, format, layout);
        if (omitted.length > 0) save(places.omitted, [["keys", omitted]], format, "file");
        else clear(places.omitted);
        if (fault) save(places.fault, fault, format, "file");
        else clear(places.fault);
      } catch (error) {
        errors.push(error);
      }
    }
    this.#fixtures.clear();
    return errors;
  }
}

function record(
  { plan, outcome: { verdict } }: Execution,
  observer: Observer,
  batch: Batch,
  options: RecordOptions,
): void {
  const type = plan.type as CommandType;
  const keys = settingsOf(type).keys ?? options.keys;
  const places = placesOf(type, options.dir);
  claim(places, type);

  const problems = new Set<string>();
  const savable = (snapshots: [string, Snapshot][]): Entries =>
    snapshots.flatMap(([key, taken]): Entries => {
      if ("data" in taken) return [[key, taken.data]];
      problems.add(taken.problem);
      return [];
    });
  const chosen = (snapshots: Map<string, Snapshot>): Entries =>
    savable([...snapshots].filter(([key]) => selects(keys, key)));

  const { reads, writes: written } = observer.finish();
  const stub = places.stub ? chosen(reads) : [];
  const writes = places.mock ? written : new Map<string, Snapshot>();
  const mock = chosen(writes);
  const saved = new Map(mock);
  const omitted = [...writes.keys()].filter((key) => !saved.has(key)).sort();
  const fault =
    verdict &&
    savable(
      (["status", "reason", "metadata"] as const)
        .filter((key) => verdict[key] !== undefined)
        .map((key) => [key, snapshot(key, verdict[key])]),
    );
  batch.add({ places, stub, mock, omitted, fault });

  if (problems.size > 0) {
    throw new TypeError(
      printable(`The fixture of ${plan.name} is saved in part: ${[...problems].join("; ")}`),
    );
  }
}

/** Throws if another class has been recorded at one of these places. */
function claim({ folder, stub = folder, mock = folder }: Places, type: CommandType): void {
  for (const place of [folder, stub, mock]) {
    const owner = owners.get(place) ?? type;
    if (owner === type) continue;
    const [first, second] = [nameOf(owner), nameOf(type)];
    const who = first === second ? `Two classes named ${first}` : `${first} and ${second}`;
    const remedy = place === folder ? "a static commandName" : "another path";
    throw new Error(printable(`${who} share the fixture ${place}: give one ${remedy}`));
  }
  for (const place of [folder, stub, mock]) owners.set(place, type);
}
