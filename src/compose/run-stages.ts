import { admits, branchFor, isSkipped, spawn, stoppingFault } from "../command/children.js";
import { passUp } from "../execution/exceptions.js";
import type { Execution } from "../execution/execution.js";
import { resumed, start } from "../execution/start.js";
import { isStopped } from "../execution/verdicts.js";
import { runParallel } from "./parallel.js";
import { type Stage, type StepStage, typesOf } from "./stage.js";

/** The body of a sequence. Its place is kept on the execution, so that a journal can restore it. */
export async function runStages(sequence: Execution, stages: readonly Stage[]): Promise<void> {
  const { journal } = sequence.run;
  while (sequence.stage < stages.length && !isStopped(sequence)) {
    const stage = stages[sequence.stage] as Stage;

    if (stage.kind === "stop") {
      if (await stage.when(sequence.reveal(), sequence.command)) sequence.stage = stages.length;
    } else if (stage.kind === "step" && isSkipped(sequence, stage.type)) {
      sequence.more.skipped.push(stage.type);
    } else if ((stage.if || stage.unless) && !sequence.admitted) {
      sequence.admitted = await admits(sequence, stage);
      if (sequence.admitted) {
        // Saved, because the step may change the answer, and must still be finished after a crash.
        if (journal) await journal.save(sequence);
        continue;
      }
      sequence.more.skipped.push(...typesOf(stage));
    } else if (stage.kind === "parallel") {
      await runParallel(sequence, stage);
    } else {
      const step = stepFor(sequence, stage);
      await start(step);
      const fault = step.verdict && stoppingFault(step);
      if (fault) passUp(sequence, step, fault);
    }

    sequence.stage++;
    sequence.admitted = false;
    // A fault is saved by the rollback that follows, once `retry` has said whether it is final.
    if (journal && !sequence.verdict) await journal.save(sequence);
  }
  // A sequence that was stopped has no finished work of its own to roll back.
  if (sequence.verdict) sequence.halted = true;
}

function stepFor(sequence: Execution, stage: StepStage): Execution {
  const slot = String(sequence.stage + 1);
  return (
    resumed(sequence, slot) ??
    spawn(
      sequence,
      stage.type,
      stage.optional ? "optional" : "step",
      branchFor(sequence, stage.input),
      slot,
    )
  );
}
