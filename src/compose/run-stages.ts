import { admits, branchFor, isSkipped, spawn, stoppingFault } from "../command/children.js";
import { threw } from "../execution/body.js";
import { now } from "../execution/closing.js";
import { passUp } from "../execution/exceptions.js";
import type { Execution } from "../execution/execution.js";
import { end, work, wrapUp } from "../execution/lifecycle.js";
import { isThenable } from "../execution/pending.js";
import { isPlain, launch, resumed, start } from "../execution/start.js";
import { isStopped } from "../execution/verdicts.js";
import { runParallel } from "./parallel.js";
import { type Stage, type StepStage, typesOf } from "./stage.js";

/** The body of a sequence. Its place is kept on the execution, so that a journal can restore it. */
export async function runStages(sequence: Execution, stages: readonly Stage[]): Promise<void> {
  const { journal } = sequence.run;
  /** When a step has just ended, with nothing run since: the next one need not read the clock. */
  let clock = 0;
  while (sequence.stage < stages.length && !isStopped(sequence)) {
    const stage = stages[sequence.stage] as Stage;
    const justEnded = clock;
    clock = 0;

    if (stage.kind === "stop") {
      if (await stage.when(sequence.reveal(), sequence.command)) sequence.stage = stages.length;
    } else if (stage.kind === "step" && isSkipped(sequence, stage.type)) {
      sequence.holdBack(stage.type);
    } else if ((stage.if || stage.unless) && !sequence.admitted) {
      sequence.admitted = await admits(sequence, stage);
      if (sequence.admitted) {
        // Saved, because the step may change the answer, and must still be finished after a crash.
        if (journal) await journal.save(sequence);
        continue;
      }
      for (const type of typesOf(stage)) sequence.holdBack(type);
    } else if (stage.kind === "parallel") {
      await runParallel(sequence, stage);
    } else {
      const step = stepFor(sequence, stage);
      if (isPlain(step, sequence)) {
        // The lifecycle's own phases. Awaiting `execute()` from here spares each step a
        // promise and a turn of the microtask queue.
        launch(step, sequence);
        step.startedAt = (!stage.input && justEnded) || now();
        let value: unknown;
        try {
          value = work(step);
          if (isThenable(value)) value = await value;
        } catch (thrown) {
          value = threw(step, thrown);
        }
        const closing = wrapUp(step, value);
        if (closing) await closing;
        else if (!journal) clock = step.startedAt + (step.runtime ?? 0);
        end(step);
      } else await start(step);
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
