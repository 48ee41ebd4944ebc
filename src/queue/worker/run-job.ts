import type { CommandType } from "../../command/types.js";
import { describe } from "../../outcome/exception.js";
import type { Kept } from "../checkpoint/host.js";
import { type Ending, type Intent, runSaved } from "../checkpoint/index.js";
import type { LoggedEnding } from "../stored/history.js";
import {
  cmdIdOf,
  continued,
  FORMAT,
  isBehestJob,
  isCurrent,
  whyUnreadable,
} from "../stored/job.js";
import type { Ended } from "../stored/log.js";
import { withinTrace } from "../tracing.js";
import { runAs } from "./callers.js";
import { classOf, retryAskedOf, stagesOf } from "./job-class.js";
import { shown } from "./shown.js";
import type { Turn } from "./turn.js";

/** Where a job goes when a turn is over. */
export type Next =
  | { to: "end"; entry: Ended; outcome: string }
  /** Back among the waiting. `why` is set if this worker cannot run it. */
  | { to: "queue"; delay: number; why?: string; kept?: Kept | undefined }
  | { to: "refused"; why: string; cause?: unknown };

export const BACK: Next = { to: "queue", delay: 0 };

const SHORTEST_PAUSE = 500;
const LONGEST_PAUSE = 30_000;

/** A stuck job is offered to other workers often and briefly, since meanwhile no list shows it as stuck. */
const STUCK_PAUSE = 100;
const STUCK_OFFERED_FOR = 2000;

// What these give is void if the turn has lost the job.

/** Runs a job from where its log has it. With `mayGuess`, a new job's log is taken for empty. */
export async function runJob(turn: Turn, mayGuess: boolean): Promise<Next> {
  const { job, history } = turn;
  if (!isBehestJob(job.data)) return { to: "refused", why: whyUnreadable(job.data) as string };
  const type = (mayGuess && beginFirst(turn)) || (await begin(turn));
  if (typeof type === "string") return decline(turn, type);
  if (turn.lost) return BACK;

  // The last worker died with only BullMQ left to tell.
  if (history.ending) return end(turn, history.ending.entry, history.ending.outcome);
  return follow(turn, () => run(turn, type));
}

/** Goes on with the run that this worker kept when the job parked. */
export async function resumeJob(turn: Turn, kept: Kept): Promise<Next> {
  const { history } = turn;
  const { length } = history.records;
  const last = history.turn;
  await turn.begin();
  const isNext = history.turnBefore === last && history.records.length === length;
  if (isNext && !turn.lost) return follow(turn, () => kept.resume(turn));
  await kept.drop();
  return BACK;
}

function beginFirst(turn: Turn): CommandType | undefined {
  const { job, history, catalogue } = turn;
  if (job.attemptsStarted !== 1 || job.data.format !== FORMAT || turn.isLate) return undefined;
  const type = classOf(job, history, catalogue);
  if (typeof type === "string") return undefined;
  turn.beginFirst();
  return type;
}

/** Begins the turn and gives the job's class, or says why this worker cannot run the job. */
async function begin(turn: Turn): Promise<CommandType | string> {
  const { job, log, history, catalogue } = turn;
  await log.catchUp();
  const type = classOf(job, history, catalogue);
  if (typeof type === "string") return type;
  if (!isCurrent(job.data)) {
    // A worker of an earlier format would misread the records that follow.
    await turn.lease.confirm();
    const data = continued(job.data);
    await turn.lease.send(() => job.updateData(data));
  }
  await turn.begin(retryAskedOf(job, history));
  // The turn before may have added a record meanwhile.
  return classOf(job, history, catalogue);
}

async function follow(turn: Turn, start: () => Promise<Ending>): Promise<Next> {
  const { history } = turn;
  let ending: Ending;
  turn.watch();
  try {
    ending = await start();
  } catch (cause) {
    await turn.append([]);
    return refuse(turn, describe(cause).message, cause);
  }
  if (ending.kind === "ended" && !turn.lost)
    return end(turn, summarize(turn, ending), ending.outcome);

  turn.showProgress(history.steps ?? 0);
  if (ending.kind !== "paused") return BACK;
  return { to: "queue", delay: turn.lost ? 0 : await turn.park(ending), kept: ending.kept };
}

function run(turn: Turn, type: CommandType): Promise<Ending> {
  const { job, history, seat } = turn;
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
    stages: stagesOf(job, history),
    interrupted,
  };
  const { crashes, retry = "goOn" } = history;
  const intent: Intent =
    crashes >= turn.worker.maxCrashes ? { do: "stepAround", crashes } : { do: retry };
  return withinTrace(job.opts.telemetry?.metadata, () =>
    runAs({ seat, isCleaningUp: false }, () => runSaved(input, turn, intent)),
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
  const number = turn.number || turn.history.turn;
  const entry: Ended = { is: "ended", ...summary, turn: number, stalls, attempts };
  await turn.end(entry, outcome);
  return { to: "end", entry, outcome };
}

/** During a deploy, another worker may well be able to run the job. */
async function decline(turn: Turn, why: string): Promise<Next> {
  const { log, history, worker } = turn;
  // One that has nothing to do yet needs no worker, and must not be refused for want of one.
  const { rest } = history;
  if (rest > 0) return { to: "queue", delay: rest };
  const isStuck = stuckEndingOf(turn) !== undefined;
  const limit = Math.min(worker.refuseAfter, isStuck ? STUCK_OFFERED_FOR : Infinity);
  const waited = Date.now() - (history.declinedAt ?? Date.now());
  if (waited >= limit) return refuse(turn, why);
  if (history.declinedAt === undefined) await log.append({ is: "declined", at: Date.now() });
  const pause = isStuck ? STUCK_PAUSE : Math.min(SHORTEST_PAUSE + waited / 20, LONGEST_PAUSE);
  // Spread out, so that they do not all come back to this worker together.
  return { to: "queue", delay: Math.min(pause * (1 + Math.random()), limit - waited), why };
}

/** A job that was stuck ends so again, since its work still stands. */
async function refuse(turn: Turn, why: string, cause?: unknown): Promise<Next> {
  const stuck = stuckEndingOf(turn);
  if (stuck) {
    turn.report(new Error(`The job ${turn.job.id} stays stuck: ${shown(why).reason}`, { cause }));
    return end(turn, stuck.entry, stuck.outcome);
  }
  await turn.log.append({ is: "refused" });
  return { to: "refused", why, cause };
}

function stuckEndingOf({ job, history }: Turn): LoggedEnding | undefined {
  return whyUnreadable(job.data) ? undefined : history.stuckEnding;
}
