import type { Execution } from "../execution/execution.js";

/** A position, as a checkpoint keeps it. */
export interface SavedPosition {
  stage?: number | undefined;
  admitted?: boolean | undefined;
  answer?: unknown;
  firstBad?: string | undefined;
}

/** The steps that another process had started, by slot; rebuilt where they had got somewhere. */
export type Started = ReadonlyMap<string, Execution | undefined>;

/** How far one attempt of a sequence has got. It is read-only from outside. */
export type Position = Readonly<Cursor>;

class Cursor implements SavedPosition {
  /** From 0. */
  stage = 0;
  /** Whether the stage's conditions have let it start. */
  admitted = false;
  /** What the stage has prepared: a list, say. */
  answer: unknown;
  /** The slot of the step that ended badly first, in a group that is still running. */
  firstBad: string | undefined;
  started: Started | undefined;
  /** What stands for each stage in its keys, in a job that has started anew on other steps. */
  #numbers: readonly string[] | undefined;

  /** The slot of the stage's step, or of one of its several, from 1. */
  slot(member?: number): string {
    return member ? `${this.stage + 1}.${member}` : `${this.stage + 1}`;
  }

  /** What stands for that slot in an `idempotencyKey`, if that is not the slot itself. */
  label(member?: number): string | undefined {
    const number = this.#numbers?.[this.stage];
    return number && member ? `${number}.${member}` : number;
  }

  renumber(numbers: readonly string[] | undefined): void {
    this.#numbers = numbers;
  }

  admit(answer: unknown): void {
    this.admitted = true;
    this.answer = answer;
  }

  noteFirstBad(slot: string): void {
    this.firstBad = slot;
  }

  advance(): void {
    this.stage++;
    this.admitted = false;
    this.answer = this.firstBad = this.started = undefined;
  }

  /** Leaves out all the stages that are left. */
  finish(): void {
    this.stage = PAST_THE_END;
  }

  restore(
    { stage = 0, admitted = false, answer, firstBad }: SavedPosition,
    started: Started,
  ): void {
    Object.assign(this, { stage, admitted, answer, firstBad, started });
  }
}

const PAST_THE_END = 1e9;

export function positionOf({ attempt }: Execution): Position {
  if (!attempt.progress) attempt.keepProgress(new Cursor());
  return attempt.progress as Position;
}
