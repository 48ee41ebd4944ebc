import { type StepTree, stepTree } from "../../inspect/step-tree.js";
import { describe } from "../../outcome/exception.js";
import type { Summary } from "../../outcome/status.js";
import { fromSafeName } from "../../text/safe-name.js";
import type { Checkpoint } from "../checkpoint/checkpoint.js";
import { isoOf, savedTree, sumOf } from "../checkpoint/saved-tree.js";
import { type Found, hasEnded } from "../servers/job-state.js";
import type { Server } from "../servers/server.js";
import { migrate } from "../stored/format-1.js";
import { History } from "../stored/history.js";
import { whyUnreadable } from "../stored/job.js";
import { unpack } from "../stored/pack.js";
import type { SavedSuppression } from "../stored/record.js";
import { startsAnew } from "../worker/job-class.js";

type StoredOutcome = Summary & { suppressedErrors?: SavedSuppression[] };

/** A job's steps so far, from what the server holds and with none of its classes. */
export async function inspect({ state, job }: Found, server: Server): Promise<StepTree> {
  const { logs } = await server.ask((producer) => producer.getJobLogs(job.id));
  const found = { state, job, history: new History(logs) };
  let unreadable = whyUnreadable(job.data);
  try {
    if (!unreadable) return jobTree(found);
  } catch (error) {
    unreadable = describe(error).message;
  }
  return stepTree(fromSafeName(job.name), "unknown", {
    problem: `The job cannot be read: ${unreadable}`,
  });
}

function jobTree(found: Found): StepTree {
  const { state, job, history } = found;
  if (isStartingAnew(found)) return unbegun(found);
  const packed = job.returnvalue?.outcome ?? history.ending?.outcome;
  const outcome = packed === undefined ? undefined : (unpack(packed) as StoredOutcome);
  const isOver = outcome !== undefined || state === "finished";
  const checkpoint = checkpointOf(found);

  const unended = isOver ? "unknown" : state === "running" ? "executing" : "paused";
  const root = history.ending?.entry.tree ?? savedTree(checkpoint, unended) ?? unbegun(found);
  const { name, state: rootState, steps, ...details } = root;
  // A run's own end is in its outcome alone.
  const tree = stepTree(name, outcome?.status ?? rootState, {
    ...details,
    ...(outcome && { reason: outcome.reason }),
    notes: isOver ? whatIsGone(found) : whatIsToCome(history),
    problem: problemOf(found),
    steps,
  });
  showSuppressed(tree, outcome?.suppressedErrors ?? checkpoint.suppressed);
  return tree;
}

/** Whether it has been retried after an `error`, so that its records are those of an earlier run. */
function isStartingAnew({ state, job, history }: Found): boolean {
  const isQueued = state !== "running" && !hasEnded(state);
  return isQueued ? startsAnew(job, history) : history.retry === "startAnew";
}

function checkpointOf({ job, history: { records, ending } }: Found): Checkpoint {
  const checkpoint = sumOf(records);
  // A checkpoint of format 1 is out of date once a later worker has run the job.
  const old = records.length === 0 && !ending ? job.data.checkpoint : undefined;
  if (old !== undefined) checkpoint.apply(migrate(old));
  return checkpoint;
}

/** The root of a job whose records hold no command. */
function unbegun({ state, job }: Found): StepTree {
  const name = fromSafeName(job.name);
  if (state === "running") return stepTree(name, "executing");
  if (state === "finished") return stepTree(name, "unknown");
  if (state !== "delayed" || job.attemptsStarted > 0) return stepTree(name, "pending");
  return stepTree(name, "waiting", { until: isoOf(job.timestamp + job.delay) });
}

function whatIsGone({ job, history: { ending, records } }: Found): string[] {
  if (!ending) return job.returnvalue?.outcome ? [] : ["its log has been cleared"];
  const { steps, tree } = ending.entry;
  const isGone = steps > 0 && !tree && records.length === 0;
  return isGone ? [`${steps} finished steps, which are no longer stored`] : [];
}

function whatIsToCome({ cancelled, inbox: { events, taken } }: History): string[] {
  const untaken = new Map<string, number>();
  for (const { name, number } of events) {
    if (!taken.has(number)) untaken.set(name, (untaken.get(name) ?? 0) + 1);
  }
  return [
    ...(cancelled ? ["it has been cancelled"] : []),
    ...[...untaken].map(([name, count]) => `sent, and not yet taken: ${name} ×${count}`),
  ];
}

function problemOf({ state, job, history }: Found): string | undefined {
  if (state === "refused") return `The job was refused: ${job.failedReason}`;
  return state === "stuck" ? history.ending?.entry.failure?.reason : undefined;
}

/** An error is stored with its command's name. Where that fits no one step, the root has it. */
function showSuppressed(root: StepTree, suppressed: readonly SavedSuppression[]): void {
  const all = [root];
  const byName = new Map<string, StepTree | undefined>();
  for (const step of all) {
    byName.set(step.name, byName.has(step.name) ? undefined : step);
    for (const each of step.steps ?? []) all.push(each);
  }
  for (const { command, phase, error } of suppressed) {
    const own = byName.get(command);
    const step = own ?? root;
    step.suppressed ??= [];
    step.suppressed.push(
      `in ${phase}${own ? "" : ` of ${command}`}: [${error.name}] ${error.message}`,
    );
  }
}
