/** How far a command has got. Any fault, `noop` included, ends it `interrupted`. */
export type State = "pending" | "executing" | "complete" | "interrupted";

export type FaultStatus = "noop" | "invalid" | "failure" | "error";

/** How a command ended: `success`, which it also is until then, or the kind of its fault. */
export type Status = "success" | FaultStatus;

export type Metadata = Record<string, unknown>;

/** What `toJSON()` gives. It never holds the context, which may hold secrets. */
export interface Summary {
  index: number;
  cmdId: string;
  command: string;
  outcome: State | Status;
  state: State;
  status: Status;
  reason?: string;
  metadata?: Metadata;
  /** The index of the command where the fault began. */
  causedBy?: number;
  /** The index of the child that passed the fault up, else the command's own. */
  thrownBy?: number;
  /** In milliseconds. */
  runtime?: number;
}

/** A summary with the path of the command where its fault began. */
export type TracedSummary = Summary & { causedIn?: string };
