import { skips } from "../command/doubles.js";
import { admits } from "../command/steps.js";
import type { Execution } from "../execution/execution.js";
import { isStopped } from "../execution/faults.js";
import { positionOf } from "./position.js";
import type { Stage } from "./stage.js";

/** The body of a sequence. A step's fault reaches the sequence when the step ends. */
export async function runStages(sequence: Execution, stages: readonly Stage[]): Promise<void> {
  const { outcome, place } = sequence;
  const position = positionOf(sequence);
  place.run.journal?.entering?.(sequence);
  while (position.stage < stages.length && !isStopped(sequence)) {
    const stage = stages[position.stage] as Stage;

    if (stage.only && skips(sequence, stage.only)) {
      position.advance();
    } else if (position.admitted || !(stage.if || stage.unless || stage.prepare)) {
      const waiting = stage.run(sequence, position);
      if (waiting) await waiting;
      if (!outcome.verdict) position.advance();
    } else if (await admits(sequence, stage)) {
      // The answers get a checkpoint of their own: the stage may change them before a crash.
      position.admit(await stage.prepare?.(sequence, position));
    } else {
      for (const type of stage.types) sequence.holdBack(type);
      position.advance();
    }

    // A fault is saved by the rollback that follows, once `retry` has said whether it is final.
    const saving = !outcome.verdict && place.run.journal?.checkpoint(sequence);
    if (saving) await saving;
  }
  // A sequence that was stopped has no finished work of its own to roll back.
  if (outcome.verdict) sequence.attempt.halt();
}
