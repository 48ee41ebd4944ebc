import type { Command } from "../command/command.js";
import { framesOf } from "./exception.js";
import type { FaultStatus, Metadata } from "./status.js";
import type { Party, Verdict } from "./verdict.js";

/** Whose fault it is, and its record. */
export interface Finding {
  readonly owner: Party;
  readonly verdict: Verdict;
}

export let findingOf: (fault: Fault) => Finding;

/** Why a command did not succeed. The library makes faults: to raise one, halt. */
export class Fault extends Error {
  declare readonly status: FaultStatus;
  declare readonly reason: string;
  declare readonly metadata: Metadata | undefined;
  readonly #finding: Finding;

  constructor(finding: Finding) {
    const verdict = finding?.verdict;
    if (!verdict) throw new TypeError("A fault cannot be made by hand: halt, with this.fail() say");
    super(verdict.reason, verdict.cause === undefined ? undefined : { cause: verdict.cause });
    this.#finding = finding;
    this.status = verdict.status;
    this.reason = verdict.reason;
    this.metadata = verdict.metadata;
  }

  /** The command that ended with this fault. */
  get command(): Command {
    return this.#finding.owner.command as Command;
  }

  /** The command where the fault began. */
  get causedBy(): Command {
    return this.#finding.verdict.origin.command as Command;
  }

  /** The child that passed the fault up, else the command itself. */
  get thrownBy(): Command {
    return this.#finding.verdict.via.command as Command;
  }

  static {
    findingOf = (fault) => fault.#finding;
  }
}

/** There was nothing to do. */
export class NoopFault extends Fault {
  declare readonly status: "noop";
}

/** The data was bad. */
export class InvalidFault extends Fault {
  declare readonly status: "invalid";
}

/** A business rule said no. */
export class FailureFault extends Fault {
  declare readonly status: "failure";
}

/** Something broke. */
export class ErrorFault extends Fault {
  declare readonly status: "error";
}

export const faultClasses = {
  noop: named(NoopFault, "NoopFault"),
  invalid: named(InvalidFault, "InvalidFault"),
  failure: named(FailureFault, "FailureFault"),
  error: named(ErrorFault, "ErrorFault"),
  any: named(Fault, "Fault"),
};

/** Names a fault class and its instances, in a way that survives minifying. */
export function named<Class extends typeof Fault>(faultClass: Class, name: string): Class {
  const entry = { value: name, configurable: true, writable: true };
  Object.defineProperty(faultClass.prototype, "name", entry);
  return Object.defineProperty(faultClass, "name", entry);
}

/** The method that the user called; a halt's stack starts at its caller. */
export type Boundary = (...args: never[]) => unknown;

/**
 * Makes a fault. A stack is the dearest part of an error, so each fault captures one: at the
 * halt. The faults of the commands above it borrow those frames when their `stack` is read.
 */
export function makeFault(faultClass: typeof Fault, finding: Finding, halt?: Boundary): Fault {
  const { site } = finding.verdict;
  if (!Error.captureStackTrace || !(halt || site instanceof Error)) return new faultClass(finding);

  const limit = Error.stackTraceLimit;
  Reflect.set(Error, "stackTraceLimit", 0);
  const fault = new faultClass(finding);
  Reflect.set(Error, "stackTraceLimit", limit);

  if (halt) {
    Error.captureStackTrace(fault, halt);
    return fault;
  }
  let stack: string | undefined;
  return Object.defineProperty(fault, "stack", {
    configurable: true,
    get: () => stack ?? [String(fault), ...framesOf(site)].join("\n"),
    set: (value) => {
      stack = value;
    },
  });
}
