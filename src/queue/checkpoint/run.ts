import { applyOptions, instantiate, launch } from "../../command/calling.js";
import { nameOf } from "../../command/definition.js";
import type { Execution } from "../../execution/execution.js";
import { endWithoutRunning, undoAll } from "../../execution/journal.js";
import { migrate } from "../stored/format-1.js";
import { unpack } from "../stored/pack.js";
import { ROOT_CONTEXT, type Update } from "../stored/record.js";
import { cutOffSteps, retryUndos, settleCommits, stepAround } from "./amendments.js";
import { runToUndo, wouldUndoAnother } from "./cut-off.js";
import { gainedDefaults } from "./defaults.js";
import type { Ended, Ending, Intent, JobHost, JobInput, Paused } from "./host.js";
import { JobJournal } from "./journal.js";
import { failureOf, packedOutcome } from "./outcome.js";
import { suppressedIn } from "./recorder.js";
import { Records } from "./records.js";
import { Restoration } from "./restore.js";
import { fits, ownersInOldFormat } from "./ties.js";

/** A run with fewer records is as quickly rebuilt as kept. */
const WORTH_KEEPING = 32;
const ASK_AGAIN_AFTER = 1000;

/** Runs a job from where its records have it. It throws, before any step, if they cannot be read. */
export async function runSaved(input: JobInput, host: JobHost, intent: Intent): Promise<Ending> {
  const records = new Records(input, host);
  const { checkpoint } = records;
  const again = (): Promise<Ending> => runSaved({ ...input, records: records.texts }, host, intent);

  // A job starts anew only once an undo that was under way has ended, and changed its key.
  const startsLater =
    intent.do === "startAnew" && checkpoint.owesUndos && fits(input.type, input.stages.begun);
  const turn: Intent = startsLater ? { do: "goOn" } : intent;

  if (checkpoint.openCommits.length > 0 && turn.do !== "startAnew") {
    const update = await settleCommits(checkpoint, host);
    if (!update) return { kind: "paused", delay: ASK_AGAIN_AFTER };
    records.add(update, {
      advanced: false,
      final: checkpoint.hasRootAmong(update.committed ?? []) || undefined,
    });
    await records.flush();
    return host.lost ? { kind: "lost" } : again();
  }

  const { amendments, mayRun, stages } = await amend(records, input, turn);

  const values = checkpoint.contexts.get(ROOT_CONTEXT)?.values ?? unpack(input.payload ?? "");
  const root = instantiate(input.type, values);
  const interrupted = Boolean(input.interrupted) && turn.do === "goOn";
  const journal = new JobJournal(
    root,
    records,
    { ...input, stages, interrupted },
    turn.do === "stepAround",
  );
  applyOptions(root, { ...host.doubles, services: host.services, cmdId: input.cmdId });
  const mayBeCutOff = interrupted && !checkpoint.isOnlyWaiting;
  const owed = new Restoration(checkpoint, host.catalogue, journal, mayBeCutOff).rebuild(root);
  for (const update of amendments) {
    records.add(update, {
      finishedSteps: journal.recorder.finishedSteps,
      advanced: intent.do !== "goOn",
      final: journal.isFinal || undefined,
    });
  }

  const run = async (): Promise<Ending | undefined> => {
    if (amendments.length > 0) await records.flush();
    if (owed.length > 0) await undoOwed(root, owed, journal, intent.do === "retryUndos");
    if (records.host.lost) return { kind: "lost" };
    if (startsLater) return again();
    // A command runs once, so a root that has just been undone starts again in the next turn.
    if (checkpoint.root?.running && root.activity.ended) return { kind: "paused", delay: 0 };
    if (journal.lost) return undefined;

    if (!root.activity.ended) {
      const isUnstarted = host.cancellation.aborted && !checkpoint.root && !interrupted;
      const running = mayRun && !isUnstarted ? launch(root) : endWithoutRunning(root);
      // It rejects only under `rethrow`, and the outcome holds that exception too.
      await running.catch(() => undefined);
      if (root.isSuspended) await journal.parking.outwaitLateWork();
    }
    // What another worker had left running past its timeout is for no ending to keep.
    const isLate = ({ place }: Execution): boolean => !!checkpoint.commands.get(place.index)?.late;
    const late =
      checkpoint.root && !root.isSuspended ? root.place.run.executions.filter(isLate) : [];
    if (late.length > 0) await undoAll(root, late);
    return undefined;
  };
  const parked = journal.parking.follow();
  return takeTurn({ root, journal, records, running: run() }, parked);
}

interface JobRun {
  readonly root: Execution;
  readonly journal: JobJournal;
  readonly records: Records;
  /** Resolves when the run has ended or been unwound. */
  readonly running: Promise<Ending | undefined>;
  /** What it waited for when it last parked. */
  waiting?: Pick<Paused, "wait" | "endless">;
}

/** Lets the run go on until it ends or parks. */
async function takeTurn(run: JobRun, parked: Promise<void>): Promise<Ending> {
  const { root, journal, records, running } = run;
  let ending: Ending | undefined;
  try {
    ending = await Promise.race([running, parked.then(() => park(run))]);
  } finally {
    if (!(ending?.kind === "paused" && ending.kept)) journal.close();
  }
  if (ending?.kind !== "paused" || !ending.kept) await records.flush();
  if (records.host.lost && !(ending?.kind === "paused")) return { kind: "lost" };
  if (ending) return ending;
  if (root.isSuspended)
    return { kind: "paused", delay: delayUntil(journal.parking.wakeAt), ...run.waiting };

  await journal.closeInbox();
  journal.onLateFailure(async () => records.host.endAgain(await endingOf(run)));
  return endingOf(run);
}

async function park(run: JobRun): Promise<Ending | undefined> {
  const { journal, records, running } = run;
  const { parking } = journal;
  const { wakeAt, isTimed } = parking.rests.next;
  const { keepsRuns, handOver } = records.host;
  const isEndless = parking.rests.areEndless && parking.wakeAt === Infinity;
  run.waiting = { wait: journal.waits.first, ...(isEndless && { endless: true }) };
  const drop = async (): Promise<void> => {
    parking.leave();
    await running;
    journal.close();
  };
  const mayKeep =
    keepsRuns &&
    records.texts.length >= WORTH_KEEPING &&
    !(isTimed || handOver.aborted || journal.lost || parking.wakeAt < Infinity) &&
    !parking.rests.isUnderMiddleware;
  if (!mayKeep) {
    parking.wakeBy(wakeAt);
    await drop();
    return undefined;
  }
  const resume = (host: JobHost): Promise<Ending> => {
    records.moveTo(host);
    return takeTurn(run, parking.follow());
  };
  return { kind: "paused", delay: delayUntil(wakeAt), ...run.waiting, kept: { resume, drop } };
}

function delayUntil(time: number): number {
  return Math.max(0, time - Date.now());
}

/** Applies the records that come before this turn's run, and gives them to be appended. */
async function amend(
  records: Records,
  input: JobInput,
  intent: Intent,
): Promise<{ amendments: Update[]; mayRun: boolean; stages: JobInput["stages"] }> {
  const { checkpoint, host } = records;
  const amendments: Update[] = [];
  const add = (update: Update | undefined): void => {
    if (!update) return;
    amendments.push(update);
    checkpoint.apply(update);
  };
  let { stages } = input;
  if (input.checkpoint !== undefined && input.records.length === 0) add(migrate(input.checkpoint));
  if (intent.do === "startAnew") {
    if (input.payload === undefined) throw new Error("its input is no longer stored");
    const ties = ownersInOldFormat(input, checkpoint);
    const owners = new Map([
      ...stages.owners,
      ...ties.map(([, , at = "", by = ""]) => [at, by] as const),
    ]);
    stages = { begun: new Map(), owners, hasStartedAnew: true, hasOldTurn: false };
    records.tie(ties, true);
    add({ anew: true });
  }
  const isGivenUp = intent.do === "stepAround";
  add(cutOffSteps(checkpoint, isGivenUp || Boolean(input.interrupted), isGivenUp));
  if (checkpoint.root) add(await gainedDefaults(checkpoint, input, host));
  if (intent.do === "retryUndos") add(retryUndos(checkpoint));
  if (!isGivenUp) return { amendments, mayRun: true, stages };

  const { update, runsOwnCode } = stepAround(checkpoint, nameOf(input.type), intent.crashes);
  add(update);
  return { amendments, mayRun: runsOwnCode, stages };
}

/** A step that was cut off goes first, as it began last. If it cannot be settled, it is stuck again. */
async function undoOwed(
  root: Execution,
  owed: Execution[],
  journal: JobJournal,
  isRetried: boolean,
): Promise<void> {
  for (const each of owed.filter(({ isUnsettled }) => isRetried && isUnsettled).reverse()) {
    const mayRun = each.hasRollback && each.undo.cutOff !== "committingWithNoKey";
    if (!mayRun || wouldUndoAnother(each) || journal.lost) continue;
    // Out of its transaction it commits as it goes.
    if (each.undo.transaction && !each.plan.transactional) await journal.leaveInDoubt(each);
    if (!(await runToUndo(each))) continue;
    each.undo.become("undone");
    await journal.undone(each, root);
  }
  await undoAll(root, owed);
}

async function endingOf({ root, journal, records }: JobRun): Promise<Ended> {
  const { events: unclaimed, reports } = journal.waits.unclaimed(root);
  const stuck = root.place.run.executions.filter(({ undo }) => undo.work === "stuck");
  // A later worker will need the outcome's parts, to give it again after the undos that are left.
  if (stuck.length > 0) await journal.appendEnding(root);
  const suppressed = [...records.checkpoint.suppressed, ...suppressedIn(root), ...reports];
  return {
    kind: "ended",
    outcome: packedOutcome(root, suppressed, unclaimed, records),
    status: root.outcome.status,
    stuck: stuck.length > 0,
    finishedSteps: journal.recorder.finishedSteps,
    error: failureOf(root, stuck, suppressed),
  };
}
