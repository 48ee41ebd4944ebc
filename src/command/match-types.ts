import type { FaultStatus, Status } from "../outcome/status.js";
import type { FailuresOf, MetadataFor, ReasonIn } from "./failure-types.js";
import type { Faulted, Succeeded } from "./shapes.js";

// The argument and the value of `match`. Nothing here runs.

type Handlers<Instance> = {
  [Which in Status]: (
    command: Which extends FaultStatus ? Faulted<Instance, Which> : Succeeded<Instance>,
  ) => unknown;
};

type OnFailure<Instance> = (command: Faulted<Instance, "failure">) => unknown;

type OnReason<Instance, Reason> = (
  command: Faulted<Instance, "failure"> & {
    readonly reason: Reason;
    readonly metadata: MetadataFor<FailuresOf<Instance>, Reason>;
  },
) => unknown;

type EveryReason<Instance> = {
  [Reason in ReasonIn<FailuresOf<Instance>>]: OnReason<Instance, Reason>;
};

/** With no reasons the table would be `{}`, which anything fits. */
type ByReason<Instance> = [FailuresOf<Instance>] extends [never] ? never : EveryReason<Instance>;

/** The same for a job's outcome. It is here since users' declarations cannot name a helper that two entry points share. */
export type ReasonTable<Failures, Outcome> = [Failures] extends [never]
  ? never
  : {
      [Reason in ReasonIn<Failures>]: (
        outcome: Outcome & {
          status: "failure";
          reason: Reason;
          metadata: MetadataFor<Failures, Reason>;
        },
      ) => unknown;
    };

type OnOk<Instance> = (command: Succeeded<Instance> | Faulted<Instance, "noop">) => unknown;

interface EveryStatus<Instance> extends Handlers<Instance> {
  ok?: OnOk<Instance>;
  otherwise?: (command: Instance) => unknown;
}

interface WithOk<Instance>
  extends Omit<Handlers<Instance>, "success" | "noop">,
    Partial<Pick<Handlers<Instance>, "success" | "noop">> {
  ok: OnOk<Instance>;
  otherwise?: (command: Instance) => unknown;
}

interface WithOtherwise<Instance> extends Partial<Omit<Handlers<Instance>, "failure">> {
  /** Gets a success or a `noop` that has no handler of its own. */
  ok?: OnOk<Instance>;
  /** One handler, or a table that names every declared reason. */
  failure?: OnFailure<Instance> | ByReason<Instance>;
  /** Gets any status with no handler, and any failure that was not declared where it began. */
  otherwise: (command: Instance) => unknown;
}

/** A handler for every status, or for some with `otherwise`. */
export type Cases<Instance> = EveryStatus<Instance> | WithOk<Instance> | WithOtherwise<Instance>;

/** What any of the handlers gives. */
export type Matched<Given> = {
  [Key in keyof Given]-?: Given[Key] extends (command: never) => infer Value
    ? Value
    : Key extends "failure"
      ? Returned<Given[Key]>
      : never;
}[keyof Given];

type Returned<Handler> = Handler extends (command: never) => infer Value
  ? Value
  : Handler extends object
    ? Returned<Handler[keyof Handler]>
    : never;
