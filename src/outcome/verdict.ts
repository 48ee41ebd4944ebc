import type { Command } from "../command/command.js";
import type { FaultStatus, Metadata } from "./status.js";

/** A command, as far as a verdict needs to know it. */
export interface Party {
  readonly command: Command;
}

/**
 * How a fault came about: by the user's word (`halt`), by a throw (`exception`), by a signal or
 * deadline (`cancellation`), or by a broken rule that another try cannot mend (`defect`).
 */
export type Source = "halt" | "exception" | "cancellation" | "defect";

/** The record of a fault. It is cheap to make; the `Fault` object is made when someone asks. */
export class Verdict {
  metadata: Metadata | undefined;
  cause: unknown;
  /** The exception as it was thrown; `cause` may be its wrapper. */
  thrown: unknown;
  /** The error whose stack shows where the fault began. */
  site: unknown;
  /** The child that passed the fault up, else the command itself. */
  via: Party;
  rethrown = false;
  /** Whether its exception has been thrown at a caller, from whom it may come back. */
  raised = false;
  /** A failed attempt's verdict, which holds only until the next attempt or a later fault. */
  provisional = false;
  fault: Error | undefined;

  constructor(
    public status: FaultStatus,
    public reason: string,
    public source: Source,
    public origin: Party,
  ) {
    this.via = origin;
  }

  /** The same fault, one level up. */
  passedUpBy(child: Party): Verdict {
    const verdict = new Verdict(this.status, this.reason, this.source, this.origin);
    verdict.metadata = this.metadata;
    verdict.cause = this.cause;
    verdict.thrown = this.thrown;
    verdict.site = this.site;
    verdict.rethrown = this.rethrown;
    verdict.via = child;
    return verdict;
  }
}
