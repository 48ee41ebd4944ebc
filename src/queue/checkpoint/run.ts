import { applyOptions, callFrom, instantiate } from "../../command/calling.js";
import { nameOf } from "../../command/definition.js";
import type { Execution } from "../../execution/execution.js";
import { endWithoutRunning, undoAll } from "../../execution/journal.js";
import { migrate } from "../stored/format-1.js";
import { unpack } from "../stored/pack.js";
import { ROOT_CONTEXT, type Update } from "../stored/record.js";
import { retryUndos, stepAround } from "./amendments.js";
import type { Ended, Ending, Intent, JobHost, JobInput } from "./host.js";
import { JobJournal } from "./journal.js";
import { failureOf, packedOutcome } from "./outcome.js";
import { suppressedIn } from "./recorder.js";
import { Records } from "./records.js";
import { Restoration } from "./restore.js";

/** Runs a job from where its records have it. It throws, before any step, if they cannot be read. */
export async function runSaved(input: JobInput, host: JobHost, intent: Intent): Promise<Ending> {
  const records = new Records(input, host);
  const { checkpoint } = records;
  // A job starts anew only once an undo that was under way has ended, and changed its key.
  const startsLater = intent.do === "startAnew" && checkpoint.owesUndos;
  const { amendments, mayRun } = amend(records, input, startsLater ? { do: "goOn" } : intent);

  const isCancelled = host.cancellation.aborted;
  const wasInStep = Boolean(input.interrupted) && intent.do === "goOn";
  const values = checkpoint.contexts.get(ROOT_CONTEXT)?.values ?? unpack(input.payload ?? "");
  const root = instantiate(input.type, values);
  const journal = new JobJournal(root, records, host, wasInStep);
  try {
    applyOptions(root, { services: host.services, cmdId: input.cmdId });
    const owed = new Restoration(checkpoint, host.catalogue, journal.recorder).rebuild(root);
    for (const update of amendments) {
      await records.append(update, journal.recorder.finishedSteps, intent.do !== "goOn");
    }
    if (owed.length > 0) await undoAll(root, owed);
    if (host.lost) return { kind: "lost" };
    if (startsLater) return await runSaved({ ...input, records: records.texts }, host, intent);
    // A command runs once, so a root that has just been undone starts again in the next turn.
    if (checkpoint.root?.running && root.activity.ended) return { kind: "paused", delay: 0 };

    if (!root.activity.ended && !journal.lost) {
      const runsOwnCode = mayRun && !(isCancelled && !checkpoint.root && !wasInStep);
      const running = runsOwnCode ? callFrom(undefined, root) : endWithoutRunning(root);
      // It rejects only under `rethrow`, and the outcome holds that exception too.
      await running.catch(() => undefined);
    }
    if (host.lost) return { kind: "lost" };
    if (root.isSuspended) return { kind: "paused", delay: journal.delay };

    journal.onLateFailure(async () => host.endAgain(await endingOf(root, journal, records, host)));
    return await endingOf(root, journal, records, host);
  } finally {
    journal.close();
  }
}

/** Applies the records that come before this turn's run, and gives them to be appended. */
function amend(
  { checkpoint }: Records,
  input: JobInput,
  intent: Intent,
): { amendments: Update[]; mayRun: boolean } {
  const amendments: Update[] = [];
  const add = (update: Update): void => {
    amendments.push(update);
    checkpoint.apply(update);
  };
  if (input.checkpoint !== undefined && input.records.length === 0) add(migrate(input.checkpoint));
  if (intent.do === "startAnew") {
    if (input.payload === undefined) throw new Error("its input is no longer stored");
    add({ anew: true });
  }
  if (intent.do === "retryUndos") add(retryUndos(checkpoint));
  if (intent.do !== "stepAround") return { amendments, mayRun: true };

  const { update, runsOwnCode } = stepAround(checkpoint, nameOf(input.type), intent.crashes);
  add(update);
  return { amendments, mayRun: runsOwnCode };
}

async function endingOf(
  root: Execution,
  journal: JobJournal,
  { checkpoint }: Records,
  host: JobHost,
): Promise<Ended> {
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
