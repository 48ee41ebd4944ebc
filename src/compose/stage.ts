import type { StepKey } from "../command/labels.js";
import type { Conditions, Selector } from "../command/steps.js";
import type { CommandType } from "../command/types.js";
import type { Execution } from "../execution/execution.js";
import type { Pending } from "../execution/pending.js";
import type { Class } from "../execution/scope.js";
import type { Position } from "./position.js";

/** One link of a sequence. Each kind has a file of its own; diagrams and the queue read this. */
export interface Stage extends Conditions {
  readonly kind: "step" | "parallel" | "each" | "choose" | "compute" | "stop";
  /** The classes that it may run. */
  readonly types: readonly CommandType[];
  /** Its one class, where skipping that holds back the whole stage with nothing asked. */
  readonly only?: CommandType;
  /** Whether a bad outcome goes no further. */
  readonly optional?: boolean | undefined;
  /** The option `key`: a step's own, or a loop's function. */
  readonly key?: StepKey | ((entry: never) => unknown) | undefined;
  /** The key under which a loop puts what its items wrote. */
  readonly collect?: string | undefined;
  /** The user's function or key that steers it, if it has one. */
  readonly question?: Selector;
  /** Where one class is picked: each arm, with its key unless it is `otherwise`. */
  readonly arms?: readonly { readonly key?: string; readonly type: CommandType | null }[];
  /** The class of its step number `member`, from 1. */
  typeOf(member: number): CommandType | undefined;
  /** What it must know before it runs. The answer is kept in the position, and so asked once. */
  prepare?(sequence: Execution, position: Position): Promise<unknown>;
  run(sequence: Execution, position: Position): Pending;
}

const stages = new WeakMap<Class, readonly Stage[]>();

export function setStages(type: CommandType, all: readonly Stage[]): void {
  stages.set(type, all);
}

/** The stages of a sequence class, and `undefined` for any other. */
export function stagesOf(type: Class | null): readonly Stage[] | undefined {
  return type ? (stages.get(type) ?? stagesOf(Object.getPrototypeOf(type))) : undefined;
}

/** Whether the sequence's stage at `index`, from 0, is an `each`. */
export function isLoopAt({ plan }: Execution, index: number): boolean {
  return stagesOf(plan.type)?.[index]?.kind === "each";
}

/** What tells a command's `each` from any other in the run, if it is an item of one. */
export function loopOf({ place: { parent, placement, slot } }: Execution): string | undefined {
  if (!parent || !placement.grouped) return undefined;
  const stage = Number.parseInt(slot, 10);
  return isLoopAt(parent, stage - 1) ? `${parent.place.index}.${stage}` : undefined;
}
