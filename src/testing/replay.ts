import { AssertionError } from "node:assert";
import { inspect, isDeepStrictEqual } from "node:util";
import { decodeToCompare } from "../codec/codec.js";
import { call, instantiate } from "../command/calling.js";
import { checkOptions, OBJECT, TEXT } from "../command/check-options.js";
import type { Command } from "../command/command.js";
import { nameOf } from "../command/definition.js";
import type { Finished } from "../command/shapes.js";
import { checkCommandType } from "../command/steps.js";
import type { CommandType } from "../command/types.js";
import type { Services } from "../context/services.js";
import { printable } from "../text/printable.js";
import { Observer, type Snapshot } from "./observer.js";
import { fromPlain } from "./plain.js";
import { placesOf, selects, settingsOf } from "./settings.js";
import { load, missing } from "./store.js";
import { unrecorded } from "./unrecorded.js";

/** The options of `replayFixture`. */
export interface ReplayOptions {
  /** Default: `test/fixtures`. */
  dir?: string | undefined;
  services?: Partial<Services> | undefined;
}

/**
 * Calls a command on its recorded stub, and gives it if its status and writes are as recorded.
 * Otherwise it rejects with an `AssertionError` that has the `key`, `expected` and `actual`.
 */
export async function replayFixture<Instance extends Command>(
  type: CommandType<Instance>,
  options: ReplayOptions = {},
): Promise<Finished<Instance>> {
  checkCommandType("replayFixture", type);
  checkOptions("replayFixture", options, { dir: TEXT, services: OBJECT });
  const places = placesOf(type, options.dir);
  const stub = places.stub ? required(places.stub, places.inherited.stub) : new Map();
  const mock = places.mock ? required(places.mock, places.inherited.mock) : undefined;
  const status = load(places.fault)?.get("status") ?? "success";
  const omitted = new Set([load(places.omitted)?.get("keys")].flat());

  const context = Object.fromEntries([...stub].map(([key, data]) => [key, fromPlain(data)]));
  const execution = instantiate(type, context);
  // A step was recorded among other steps' keys, which a strict input ignores there.
  execution.workspace.share(status !== "invalid");
  const observer = new Observer(execution);
  // It rejects only under `rethrow`, and then the status says the same.
  await Promise.allSettled([unrecorded(() => call(execution, { services: options.services }))]);

  const { verdict } = execution.outcome;
  if (status !== execution.outcome.status) {
    throw mismatch(
      type,
      "status",
      status,
      execution.outcome.status,
      verdict ? ` (${verdict.reason})` : "",
    );
  }
  if (mock) {
    const { keys } = settingsOf(type);
    const { writes } = observer.finish();
    const fresh = [...writes.keys()].filter((key) => !omitted.has(key) && selects(keys, key));
    for (const key of new Set([...mock.keys(), ...fresh])) {
      const write = writes.get(key);
      if (write && "data" in write && mock.has(key) && isSame(write.data, mock.get(key))) continue;
      const expected = mock.has(key) ? fromPlain(mock.get(key)) : NO_WRITE;
      throw mismatch(type, key, expected, writtenValue(write));
    }
  }
  return execution.command as Finished<Instance>;
}

/** Two invalid dates are equal only as data, and two sets in another order only as values. */
function isSame(first: unknown, second: unknown): boolean {
  return (
    isDeepStrictEqual(first, second) ||
    isDeepStrictEqual(fromPlain(first, decodeToCompare), fromPlain(second, decodeToCompare))
  );
}

const NO_WRITE = Symbol("no write");

function writtenValue(write: Snapshot | undefined): unknown {
  if (!write) return NO_WRITE;
  return "data" in write ? fromPlain(write.data) : new TypeError(write.problem);
}

function required(place: string, inherited: string | undefined): Map<string, unknown> {
  const values = load(place) ?? (inherited && load(inherited));
  if (!values) throw missing(place);
  return values;
}

function show(value: unknown): string {
  const isTemporal = Object.prototype.toString.call(value).startsWith("[object Temporal.");
  return isTemporal
    ? String(value)
    : inspect(value, { depth: null, breakLength: Infinity, compact: true });
}

function mismatch(
  type: CommandType,
  key: string,
  expected: unknown,
  actual: unknown,
  note = "",
): Error {
  const told = (value: unknown): string =>
    value === NO_WRITE
      ? "no write"
      : value instanceof Error
        ? `a value that cannot be saved: ${value.message}`
        : show(value);
  const message = `${nameOf(type)} differs from its fixture in "${key}": expected ${told(expected)}, got ${told(actual)}${note}`;
  const [wanted, got] = [expected, actual].map((value) => (value === NO_WRITE ? undefined : value));
  return Object.assign(
    new AssertionError({ message: printable(message), expected: wanted, actual: got }),
    { key },
  );
}
