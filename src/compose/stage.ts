import type { Conditions, StepSettings } from "../command/children.js";
import type { CommandType } from "../execution/scope.js";

/** One link of a sequence. The diagram and the queue read these too. */
export type Stage = StepStage | ParallelStage | StopStage;

export interface StepStage extends StepSettings {
  readonly kind: "step";
  readonly type: CommandType;
}

export interface ParallelStage extends Conditions {
  readonly kind: "parallel";
  readonly types: readonly CommandType[];
  readonly concurrency?: number | undefined;
}

export interface StopStage {
  readonly kind: "stop";
  readonly when: NonNullable<Conditions["if"]>;
}

const stages = new WeakMap<CommandType, readonly Stage[]>();

export function setStages(type: CommandType, all: readonly Stage[]): void {
  stages.set(type, all);
}

/** The stages of a sequence class, and `undefined` for any other. */
export function stagesOf(type: CommandType | null): readonly Stage[] | undefined {
  return type ? (stages.get(type) ?? stagesOf(Object.getPrototypeOf(type))) : undefined;
}

export function typesOf(stage: Stage): readonly CommandType[] {
  return stage.kind === "step" ? [stage.type] : stage.kind === "parallel" ? stage.types : [];
}
