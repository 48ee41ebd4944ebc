import { formatTree } from "../inspect/tree.js";
import { describe } from "../outcome/exception.js";
import { createQueue, type Job, type JobStatus, type Queue } from "../queue/index.js";
import { printable } from "../text/printable.js";
import { UsageError, withoutPasswords } from "./errors.js";
import { type Action, HELP, type Listing, type Request, requestOf } from "./jobs-request.js";

/** What to print: `data` for scripts, or `text` for people. */
interface Answer {
  readonly data: unknown;
  readonly text: string;
}

type Row = { id: string } & JobStatus;

const AT_ONCE = 20;

/** Carries out a command line of `behest jobs`, and gives what to print. */
export async function run(args: string[], env: NodeJS.ProcessEnv): Promise<string> {
  const request = requestOf(args, env);
  if (request === "help") return HELP;
  const queue = open(request);
  try {
    const { data, text } = await answer(queue, request);
    // JSON leaves some controls as they are. Escaped, they parse to the same text.
    return request.json ? printable(JSON.stringify(data)) : text;
  } finally {
    await queue.close();
  }
}

function open({ server }: Request): Queue {
  try {
    return createQueue({ ...server, commands: [] });
  } catch (error) {
    const [, option, rest] = /^createQueue: option "(\w+)"(.*)/.exec(describe(error).message) ?? [];
    throw option ? new UsageError(`--${option === "name" ? "queue" : option}${rest}`) : error;
  }
}

async function answer(queue: Queue, { task, server }: Request): Promise<Answer> {
  const where = `in the queue ${JSON.stringify(server.name)}`;
  if (task.action === "list") return list(queue, task, where);
  const job = await queue.job(task.id);
  if (!job) throw new Error(`There is no job ${JSON.stringify(task.id)} ${where}`);
  return ACTIONS[task.action](job);
}

const ACTIONS: Record<Action, (job: Job) => Promise<Answer>> = {
  async show(job) {
    const [status, tree] = await Promise.all([job.status(), job.inspect()]);
    const row = { id: job.id, ...status };
    const heading = [row.id, row.state, waitOf(row)].filter(Boolean).map(printable).join("  ");
    return { data: { ...row, tree }, text: `${heading}\n\n${formatTree(tree)}` };
  },
  async cancel(job) {
    if (await job.cancel()) return done(job, "cancelled");
    throw refusal(job, "cancelled: it has ended, or its work has succeeded");
  },
  async retry(job) {
    await job.retry();
    return done(job, "retried");
  },
  async wake(job) {
    if (await job.wake()) return done(job, "woken");
    throw refusal(job, "woken: it has ended, or has no time to wait for");
  },
  async remove(job) {
    await job.remove();
    return done(job, "removed");
  },
};

function done({ id }: Job, what: string): Answer {
  return { data: { id, [what]: true }, text: `${what} ${printable(id)}` };
}

function refusal({ id }: Job, why: string): Error {
  return new Error(`The job ${JSON.stringify(id)} cannot be ${why}`);
}

async function list(queue: Queue, listing: Listing, where: string): Promise<Answer> {
  const { states, limit, offset } = listing;
  const rows = new Map<string, Row>();
  const hints: string[] = [];
  for (const state of states) {
    const jobs = await queue.jobs({ state, limit: limit + 1, offset });
    if (jobs.splice(limit).length > 0)
      hints.push(`More are ${state}: add --state ${state} --offset ${offset + limit}`);
    while (jobs.length > 0) {
      const page = await Promise.all(jobs.splice(0, AT_ONCE).map((job) => rowOf(queue, job)));
      // A job may have moved on since it was listed.
      for (const row of page) if (row && states.includes(row.state)) rows.set(row.id, row);
    }
  }
  const data = [...rows.values()];
  const none = `No ${states.length === 1 ? `${states[0]} ` : ""}jobs ${where}`;
  const lines = data.length > 0 ? tableOf(data) : [printable(withoutPasswords(none))];
  return { data, text: [...lines, ...hints].join("\n") };
}

/** Nothing for a job that has been removed meanwhile. */
async function rowOf(queue: Queue, job: Job): Promise<Row | undefined> {
  try {
    return { id: job.id, ...(await job.status()) };
  } catch (error) {
    if (await queue.job(job.id)) throw error;
    return undefined;
  }
}

function tableOf(rows: readonly Row[]): string[] {
  const cells = [
    ["ID", "STATE", "COMMAND", "STEPS", "WAIT"],
    ...rows.map((row) =>
      [row.id, row.state, row.command, row.finishedSteps, waitOf(row)].map(printable),
    ),
  ];
  const widths: number[] = [];
  for (const line of cells)
    for (const [at, { length }] of line.entries()) widths[at] = Math.max(widths[at] ?? 0, length);
  return cells.map((line) =>
    line
      .map((cell, at) => cell.padEnd(widths[at] ?? 0))
      .join("  ")
      .trimEnd(),
  );
}

function waitOf({ wait }: JobStatus): string {
  if (!wait) return "";
  return `waits for ${wait.name}${wait.until ? ` until ${wait.until.toISOString()}` : ""}`;
}
