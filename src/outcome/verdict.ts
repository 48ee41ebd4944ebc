import type { FaultStatus, Metadata } from "./status.js";

/** Whose verdict it is: anything that has a command. */
export interface Party {
  readonly command: object;
}

/**
 * How a fault came about: by the user's word (`halt`), by a throw (`exception`), by a signal or
 * deadline (`cancellation`), or by a broken rule that another try cannot mend (`defect`). A
 * `pause` only unwinds a run that will go on elsewhere: nothing is undone, and no hook runs.
 */
export type Source = "halt" | "exception" | "cancellation" | "defect" | "pause";

/** Which command's `rethrow` matches an exception: this one's or a lower one's, a higher, or none. */
export type Rethrow = "here" | "above" | "never";

type Details = Partial<
  Pick<
    Verdict,
    | "metadata"
    | "said"
    | "parsed"
    | "cause"
    | "thrown"
    | "site"
    | "via"
    | "rethrow"
    | "declared"
    | "wrapped"
    | "adopted"
    | "provisional"
    | "stopsParent"
  >
>;

/** The record of a fault. It is cheap to make; the `Fault` object is made when someone asks. */
export type Verdict = Readonly<VerdictRecord>;

export function verdictOf(
  origin: Party,
  status: FaultStatus,
  reason: string,
  source: Source,
  details?: Details,
): Verdict {
  return Object.assign(new VerdictRecord(status, reason, source, origin), details);
}

class VerdictRecord {
  metadata: Metadata | undefined;
  /** The metadata before a schema parsed it. */
  said: Metadata | undefined;
  /** What the schema gave, without the keys that it has dropped. */
  parsed: Metadata | undefined;
  cause: unknown;
  /** The exception as it was thrown; `cause` may be its wrapper. */
  thrown: unknown;
  /** The error whose stack shows where the fault began. */
  site: unknown;
  /** The child that passed the fault up, else the command itself. */
  via: Party;
  /** `undefined` until the options have been asked. */
  rethrow: Rethrow | undefined;
  /** Whether it is a failure that was declared where it began, with metadata as declared. */
  declared = false;
  /** Whether this command has declared the same reason, with metadata that the failure lacks. */
  foreign = false;
  wrapped = false;
  /** Whether a halt took it from a child, and so answers for it. */
  adopted = false;
  /** Whether its exception has been thrown at a caller, from whom it may come back. */
  raised = false;
  /** A failed attempt's verdict, which holds only until the next attempt or a later fault. */
  provisional = false;
  /** Whether, as the fault of a step that has ended, it goes up. */
  stopsParent = false;
  #fault: Error | undefined;

  constructor(
    readonly status: FaultStatus,
    public reason: string,
    readonly source: Source,
    readonly origin: Party,
  ) {
    this.via = origin;
  }

  get isRethrown(): boolean {
    return this.rethrow === "here" || this.rethrow === "above";
  }

  /** Whether a caller may rely on the reason and metadata being those of a declaration. */
  get isAsDeclared(): boolean {
    return this.declared && !this.foreign;
  }

  /** The same fault, one level up. */
  passedUpBy(via: Party, changes?: Details, status = this.status): Verdict {
    const { reason, origin, metadata, cause, thrown, site, wrapped } = this;
    // An exception that the user has turned into another status is theirs to answer for.
    const isSame = status === this.status;
    const rethrow = isSame && this.rethrow !== "above" ? this.rethrow : undefined;
    const declared = isSame && this.declared;
    const { said, parsed }: Details = changes?.metadata ? {} : this;
    const details = {
      said,
      parsed,
      via,
      metadata,
      cause,
      thrown,
      site,
      wrapped,
      rethrow,
      declared,
      ...changes,
    };
    return verdictOf(origin, status, reason, isSame ? this.source : "halt", details);
  }

  /** Its `Fault`, made on first use. That of a halt is where its stack is taken. */
  fault(make: () => Error, isHalt: boolean): Error {
    if (!this.#fault) {
      this.#fault = make();
      if (isHalt) this.site ??= this.#fault;
    }
    return this.#fault;
  }

  wrap(reason: string, cause: unknown): void {
    this.reason = reason;
    this.cause = cause;
    this.wrapped = true;
  }

  /** `parsed` is what the declaration's schema made of the metadata, if it has one. */
  declare(parsed?: Metadata): void {
    this.declared = true;
    this.said ??= this.metadata;
    if (!parsed) return;
    this.parsed = parsed;
    this.metadata = { ...this.metadata, ...parsed };
    if (this.#fault) Reflect.set(this.#fault, "metadata", this.metadata);
  }

  disown(): void {
    this.foreign = true;
  }

  decideRethrow(rethrow: Rethrow): void {
    this.rethrow = rethrow;
  }

  raise(): void {
    this.raised = true;
  }

  makeProvisional(): void {
    this.provisional = true;
  }

  stopParent(): void {
    this.stopsParent = true;
  }
}
