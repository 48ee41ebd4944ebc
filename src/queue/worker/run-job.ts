import type { CommandType } from "../../command/types.js";
import { describe } from "../../outcome/exception.js";
import { fromSafeName } from "../../text/safe-name.js";
import { type Ending, type Intent, runSaved } from "../checkpoint/index.js";
import type { Ended, Retry, Stages } from "../stored/history.js";
import { cmdIdOf, FORMAT, isBehestJob, whyUnreadable } from "../stored/job.js";
import { withinTrace } from "../tracing.js";
import { runAs } from "./callers.js";
import { shown } from "./shown.js";
import type { Turn } from "./turn.js";

/** Where a job goes when a turn is over. */
export type Next =
  | { to: "end"; entry: Ended; outcome: string }
  /** Back among the waiting. `why` is set if this worker cannot run it. */
  | { to: "queue"; delay: number; why?: string }
  | { to: "refused"; why: string; cause?: unknown };

const SHORTEST_PAUSE = 500;
const LONGEST_PAUSE = 30_000;

/** Runs a job from where it stands. What it gives is void if the turn has lost the job. */
export async function runJob(turn: Turn): Promise<Next> {
  const { job, history } = turn;
  if (!isBehestJob(job.data)) return { to: "refused", why: whyUnreadable(job.data) as string };
  const type = await begin(turn);
  if (typeof type === "string") return decline(turn, type);
  if (turn.lost) return { to: "queue", delay: 0 };

  // The last worker died with only BullMQ left to tell.
  if (history.ending) return end(turn, history.ending.entry, history.ending.outcome);

  let ending: Ending;
  try {
    ending = await run(turn, type);
  } catch (cause) {
    return refuse(turn, describe(cause).message, cause);
  }
  if (ending.kind === "ended" && !turn.lost)
    return end(turn, summarize(turn, ending), ending.outcome);

  turn.showProgress(history.steps ?? 0);
  return { to: "queue", delay: ending.kind === "paused" && !history.cancelled ? ending.delay : 0 };
}

/** Begins the turn and gives the job's class, or says why this worker cannot run the job. */
async function begin(turn: Turn): Promise<CommandType | string> {
  const { job, log } = turn;
  const type = typeOf(turn);
  if (job.attemptsStarted === 1 && job.data.format === FORMAT && typeof type !== "string") {
    // Most jobs have no log yet, and the first append shows that.
    await turn.begin();
    if (log.length === 1) return type;
  } else await log.catchUp();

  const known = typeOf(turn);
  if (typeof known === "string") return known;
  if (job.data.format !== FORMAT) {
    // A worker of an earlier format would misread the records that follow.
    await turn.lease.confirm();
    const data = {
      ...job.data,
      format: FORMAT,
      enqueuedAs: job.data.enqueuedAs ?? (job.data.format as 1 | 2),
    };
    await turn.lease.send(() => job.updateData(data));
  }
  await turn.begin(retryAskedOf(turn));
  // The turn before may have added a record meanwhile.
  return typeOf(turn);
}

function typeOf(turn: Turn): CommandType | string {
  const { data } = turn.job;
  const unreadable = whyUnreadable(data);
  if (unreadable) return unreadable;
  const isAnew = (retryAskedOf(turn) ?? turn.history.retry) === "startAnew";
  const stages = isAnew ? { begun: new Map() } : stagesOf(turn);
  return turn.catalogue.classFor(fromSafeName(`${data.command}`), stages);
}

function stagesOf({ job: { data }, history: { stages } }: Turn): Stages {
  if (data.format !== 1 && data.enqueuedAs !== 1) return stages;
  const outline = stages.hasStartedAnew ? undefined : (stages.outline ?? data.outline);
  return { ...stages, outline, hasOldTurn: true };
}

/** A job that has failed is back because of `job.retry()` or a dashboard, or because of a crash. */
function retryAskedOf({ job, history }: Turn): Retry | undefined {
  const ended = history.ending?.entry;
  if (!ended?.failure) return undefined;
  if (job.attemptsMade === ended.attempts && job.stalledCounter > ended.stalls) return undefined;
  return ended.stuck ? "retryUndos" : "startAnew";
}

function run(turn: Turn, type: CommandType): Promise<Ending> {
  const { job, history } = turn;
  const { payload, checkpoint, enqueuedAs } = job.data;
  const records = [...history.records];
  // The workers of format 1 logged no turns.
  const diedUnlogged = enqueuedAs === 1 && records.length === 0 && job.stalledCounter > 0;
  const interrupted = history.interrupted || diedUnlogged;
  const input = {
    type,
    cmdId: cmdIdOf(job),
    payload,
    checkpoint,
    records,
    stages: stagesOf(turn),
    interrupted,
  };
  const { crashes, retry = "goOn" } = history;
  const intent: Intent =
    crashes >= turn.worker.maxCrashes ? { do: "stepAround", crashes } : { do: retry };
  turn.watch();
  return withinTrace(job.opts.telemetry?.metadata, () =>
    runAs(turn, () => runSaved(input, turn, intent)),
  );
}

type Summary = Omit<Ended, "is" | "turn" | "stalls" | "attempts">;

function summarize({ job, history }: Turn, ending: Ending & { kind: "ended" }): Summary {
  const { status, stuck, finishedSteps: steps, error } = ending;
  // A producer that wrote format 1 takes any failed job for a refused one.
  const hasFailed = stuck || (status === "error" && job.data.enqueuedAs !== 1);
  return {
    steps,
    status,
    stuck: stuck || undefined,
    cancelled: (history.cancelled && status === "error") || undefined,
    failure: hasFailed ? shown(error?.message ?? status, error?.stack) : undefined,
  };
}

async function end(turn: Turn, summary: Summary, outcome: string): Promise<Next> {
  const { stalledCounter: stalls, attemptsMade: attempts } = turn.job;
  const entry: Ended = { is: "ended", ...summary, turn: turn.number, stalls, attempts };
  await turn.end(entry, outcome);
  return { to: "end", entry, outcome };
}

/** During a deploy, another worker may well be able to run the job. */
async function decline(turn: Turn, why: string): Promise<Next> {
  const { log, history, worker } = turn;
  const waited = Date.now() - (history.declinedAt ?? Date.now());
  if (waited >= worker.refuseAfter) return refuse(turn, why);
  if (history.declinedAt === undefined) await log.append({ is: "declined", at: Date.now() });
  // Spread out, so that they do not all come back to this worker together.
  const pause = Math.min(SHORTEST_PAUSE + waited / 20, LONGEST_PAUSE) * (1 + Math.random());
  return { to: "queue", delay: Math.min(pause, worker.refuseAfter - waited), why };
}

async function refuse(turn: Turn, why: string, cause?: unknown): Promise<Next> {
  await turn.log.append({ is: "refused" });
  return { to: "refused", why, cause };
}
