import { applyOptions, callFrom, instantiate } from "../../command/calling.js";
import { nameOf } from "../../command/definition.js";
import type { Execution } from "../../execution/execution.js";
import { endWithoutRunning, undoAll } from "../../execution/journal.js";
import { retryUndos, stepAround } from "./amendments.js";
import { ROOT_CONTEXT, type Update } from "./format.js";
import { migrate } from "./format-1.js";
import type { Ending, Intent, JobHost, JobInput } from "./host.js";
import { JobJournal } from "./journal.js";
import { failureOf, packedOutcome } from "./outcome.js";
import { unpack } from "./pack.js";
import { suppressedIn } from "./recorder.js";
import { Records } from "./records.js";
import { Restoration } from "./restore.js";

/** Runs a job from where its records have it. It throws, before any step, if they cannot be read. */
export async function runSaved(input: JobInput, host: JobHost, intent: Intent): Promise<Ending> {
  const { type, cmdId, payload } = input;
  const records = new Records(input, host);
  const { checkpoint } = records;
  const amendments: Update[] = [];
  const amend = (update: Update): void => {
    amendments.push(update);
    checkpoint.apply(update);
  };

  let runsOwnCode = true;
  if (input.checkpoint !== undefined && input.records.length === 0)
    amend(migrate(input.checkpoint));
  if (intent.do === "startAnew") {
    if (payload === undefined) throw new Error("its input is no longer stored");
    amend({ anew: true });
  } else if (intent.do === "retryUndos") amend(retryUndos(checkpoint));
  else if (intent.do === "stepAround") {
    const around = stepAround(checkpoint, nameOf(type), intent.crashes);
    runsOwnCode = around.runsOwnCode;
    amend(around.update);
  }

  const isCancelled = host.cancellation.aborted;
  const wasInStep = Boolean(input.interrupted) && intent.do === "goOn";
  if (isCancelled && !checkpoint.root && !wasInStep) runsOwnCode = false;

  const values = checkpoint.contexts.get(ROOT_CONTEXT)?.values ?? unpack(payload ?? "");
  const root = instantiate(type, values);
  const journal = new JobJournal(root, records, host, isCancelled && wasInStep);
  try {
    applyOptions(root, { services: host.services, cmdId });
    const owed = new Restoration(checkpoint, host.catalogue, journal.recorder).rebuild(root);
    for (const update of amendments) {
      await records.append(update, journal.recorder.finishedSteps, intent.do !== "goOn");
    }
    if (owed.length > 0) await undoAll(root, owed);
    // A command runs once, so a root that has just been undone starts again in the next turn.
    if (checkpoint.root?.running && root.activity.ended) return { kind: "paused", delay: 0 };

    if (!root.activity.ended && !journal.lost) {
      // It rejects only under `rethrow`, and the outcome holds that exception too.
      await (runsOwnCode ? callFrom(undefined, root) : endWithoutRunning(root)).catch(
        () => undefined,
      );
    }
    return await endingOf(root, journal, records, host);
  } finally {
    journal.close();
  }
}

async function endingOf(
  root: Execution,
  journal: JobJournal,
  { checkpoint }: Records,
  host: JobHost,
): Promise<Ending> {
  if (host.lost) return { kind: "lost" };
  if (root.isSuspended) return { kind: "paused", delay: Math.max(0, journal.wakeAt - Date.now()) };

  const stuck = root.place.run.executions.filter(({ undo }) => undo.work === "stuck");
  // A later worker will need the outcome's parts, to give it again after the undos that are left.
  if (stuck.length > 0) await journal.append(journal.recorder.ending(), true);
  const suppressed = [...checkpoint.suppressed, ...suppressedIn(root)];
  return {
    kind: "ended",
    outcome: packedOutcome(root, suppressed, host.maxPayloadBytes),
    status: root.outcome.status,
    stuck: stuck.length > 0,
    finishedSteps: journal.recorder.finishedSteps,
    error: failureOf(root, stuck, suppressed),
  };
}
