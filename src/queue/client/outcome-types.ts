import type { Command } from "../../command/command.js";
import type { FailuresOf } from "../../command/failure-types.js";
import type { Matched, ReasonTable } from "../../command/match-types.js";
import type { Flat, ResultOf, Succeeded } from "../../command/shapes.js";
import type { Status, Summary } from "../../outcome/status.js";
import type { Unclaimed } from "../checkpoint/host.js";
import type { SavedSuppression } from "../checkpoint/index.js";

// A job's outcome, and the argument of its `match`. Nothing here runs.

/** The command's `toJSON()`, with its context and result as they were stored. */
export type Outcome<Instance extends Command = Command<Record<string, unknown>>> =
  Ended<Instance> & {
    /** Calls the handler for its status, or its declared failure, as a command's `match` does. */
    match<Given extends OutcomeCases<Instance>>(cases: Given): Matched<Given>;
  };

type Ended<Instance extends Command> = Summary & {
  /** Where the fault began, with the index of a loop's entry: `Checkout > ReserveStock[3]`. */
  causedIn?: string;
  suppressedErrors: SavedSuppression[];
  /** The events that it accepted and that no wait took, if there are any. */
  unclaimed?: Unclaimed[];
} & (
    | {
        status: "success";
        context: Flat<Succeeded<Instance>["context"]>;
        result: ResultOf<Instance>;
      }
    | {
        status: Exclude<Status, "success">;
        reason: string;
        context: Instance["context"];
        result: unknown;
      }
  );

type On<Instance extends Command, Which extends Status> = (
  outcome: Ended<Instance> & { status: Which },
) => unknown;

type Handlers<Instance extends Command> = {
  [Which in Status]?: On<Instance, Which>;
} & {
  /** Gets a success or a `noop` that has no handler of its own. */
  ok?: On<Instance, "success" | "noop">;
  /** Gets any status with no handler, and any failure that was not declared where it began. */
  otherwise?: On<Instance, Status>;
};

type Having<Instance extends Command, Keys extends keyof Handlers<Instance>> = Required<
  Pick<Handlers<Instance>, Keys>
> &
  Omit<Handlers<Instance>, Keys>;

/** A handler for every status, or for some with `otherwise`, which a table of reasons needs. */
type OutcomeCases<Instance extends Command> =
  | Having<Instance, Status>
  | Having<Instance, "ok" | "invalid" | "failure" | "error">
  | (Omit<Having<Instance, "otherwise">, "failure"> & {
      failure?: On<Instance, "failure"> | ReasonTable<FailuresOf<Instance>, Ended<Instance>>;
    });
