import { isDeepStrictEqual } from "node:util";
import type { JobSchedulerJson, JobsOptions, RepeatOptions } from "bullmq";
import { toSafeName } from "../../text/safe-name.js";
import { nextRunAfter } from "../servers/cron.js";
import type { BullModule } from "../servers/peers.js";
import type { Producer, Server } from "../servers/server.js";
import { type StoredJob, whyUnreadable } from "../stored/job.js";
import { unpack } from "../stored/pack.js";
import { localZone } from "./timing.js";

// BullMQ holds a schedule's next run as a job, and adds the one after when a worker takes that.
// Setting a schedule deletes that job, due or not, so it is only set when it has changed.

/** What each run of a schedule is made from. */
interface Template {
  readonly name: string;
  /** With `hasLocalZone`, no time zone was given, and the stored one is that of the process that set it. */
  readonly data: StoredJob & { readonly hasLocalZone?: true };
  readonly opts: JobsOptions;
}

/** A schedule as the server has it, with the time and the state of its next run. */
interface Stored {
  readonly repeat: RepeatOptions;
  readonly template: Partial<Template>;
  readonly next: number;
  readonly state: string;
}

/** A run that is this near may come due while its schedule is being changed. */
const AS_GOOD_AS_DUE = 1000;

export async function setSchedule(
  server: Server,
  id: string,
  repeat: RepeatOptions,
  template: Template,
): Promise<void> {
  const key = toSafeName(id);
  if (isSame(await server.ask((producer) => read(producer, key)), repeat, template)) return;

  await server.askAlone(key, async (producer) => {
    const found = await read(producer, key);
    if (isSame(found, repeat, template)) return;
    const stored = found && isDue(found) ? await moveOn(producer, key, found) : found;
    if (repeat.every !== undefined) {
      await producer.upsertJobScheduler(key, intervalFor(repeat.every, stored), template);
      return;
    }

    const kept = stored && hasTiming(stored, repeat) && stored.repeat.tz ? stored : undefined;
    const pattern = { ...repeat, tz: repeat.tz ?? kept?.repeat.tz ?? localZone() };
    // The same pattern goes on where it was, so a run that was cancelled and removed stays so.
    const from = Math.max(Date.now(), kept ? kept.next - 1 : 0);
    const startDate = await pastOtherRuns(server.bullmq, producer, key, pattern, from, stored);
    const data = { ...template.data, ...(!repeat.tz && { hasLocalZone: true }) };
    await producer.upsertJobScheduler(key, { ...pattern, startDate }, { ...template, data });
  });
}

export function endSchedule(server: Server, id: string): Promise<boolean> {
  const key = toSafeName(id);
  return server.askAlone(key, async (producer) => {
    const stored = await read(producer, key);
    // A worker that takes this run meanwhile could add the next one to a schedule that is gone.
    if (stored && stored.state !== "delayed") await moveOn(producer, key, stored);
    return producer.removeJobScheduler(key);
  });
}

async function read(producer: Producer, key: string): Promise<Stored | undefined> {
  const found: JobSchedulerJson | undefined = await producer.getJobScheduler(key);
  if (!found) return undefined;
  const { name, pattern, tz, every } = found;
  const next = found.next ?? 0;
  return {
    repeat: { ...(pattern && { pattern }), ...(tz && { tz }), ...(every && { every }) },
    template: { name, ...found.template } as Partial<Template>,
    next,
    state: await producer.getJobState(runId(key, next)),
  };
}

function runId(key: string, time: number): string {
  return `repeat:${key}:${time}`;
}

/** A schedule whose next run is gone has stopped, and setting it starts it again. */
function isSame(stored: Stored | undefined, repeat: RepeatOptions, given: Template): boolean {
  if (!stored || ["unknown", "completed", "failed"].includes(stored.state)) return false;
  const { data, opts } = stored.template;
  return (
    hasTiming(stored, repeat) &&
    data?.command === given.data.command &&
    !whyUnreadable(data) &&
    isSameContext(data.payload, given.data.payload) &&
    isDeepStrictEqual(opts?.removeOnComplete, given.opts.removeOnComplete)
  );
}

/** Processes in several zones may set one schedule, which keeps the zone that it has. */
function hasTiming({ repeat, template }: Stored, { pattern, tz, every }: RepeatOptions): boolean {
  const hasZone = repeat.tz === tz || (!tz && template.data?.hasLocalZone === true);
  return repeat.pattern === pattern && repeat.every === every && hasZone;
}

function isSameContext(one = "{}", other = "{}"): boolean {
  return one === other || isDeepStrictEqual(unpack(one), unpack(other));
}

/** One that has been cancelled counts too: it has left the delayed ones, for a worker to end it. */
function isDue({ state, next }: Stored): boolean {
  return state !== "delayed" || next <= Date.now() + AS_GOOD_AS_DUE;
}

/** Adds the run after the next, as a worker would. The next is then a job like any other. */
async function moveOn(
  producer: Producer,
  key: string,
  { repeat, template: { name = key, data, opts }, next }: Stored,
): Promise<Stored | undefined> {
  const scheduler = await producer.jobScheduler;
  const after = { ...opts, prevMillis: next };
  const by = { override: false, producerId: runId(key, next) };
  await scheduler.upsertJobScheduler(key, repeat, name, data, after, by);
  return read(producer, key);
}

/** A new interval starts now. BullMQ would go back to the old one's offset after a missed run. */
function intervalFor(every: number, stored: Stored | undefined): RepeatOptions {
  if (!stored || stored.repeat.every === every) return { every };
  // BullMQ takes an offset of 0 for none, and a whole interval would skip a run.
  const now = Date.now();
  const startDate = now % every === 0 ? now + 1 : now;
  return { every, startDate, offset: startDate % every || every };
}

/** The time after which a pattern's runs are new, and none that is kept or was cancelled. */
async function pastOtherRuns(
  bullmq: BullModule,
  producer: Producer,
  key: string,
  pattern: RepeatOptions,
  from: number,
  replaced: Stored | undefined,
): Promise<number> {
  for (let after = from; ; ) {
    const time = nextRunAfter(bullmq, after, pattern);
    if (time === undefined || (time === replaced?.next && replaced.state === "delayed"))
      return after;
    if ((await producer.getJobState(runId(key, time))) === "unknown") return after;
    after = time;
  }
}
