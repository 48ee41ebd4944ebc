import type { JobsOptions, RepeatOptions } from "bullmq";
import { checkOptions } from "../../command/check-options.js";
import { describe } from "../../outcome/exception.js";
import { toSafeName } from "../../text/safe-name.js";
import { SCHEDULE_RULES, type ScheduleOptions } from "../options.js";
import type { BullModule } from "../servers/peers.js";
import type { Server } from "../servers/server.js";
import type { StoredJob } from "../stored/job.js";

/** A schedule as BullMQ takes it. BullMQ would pass over one that never comes due. */
export function repeatOptionsFor(options: ScheduleOptions, bullmq: BullModule): RepeatOptions {
  checkOptions("schedule", options, SCHEDULE_RULES);
  const { cron, timeZone, every } = options;
  if (every !== undefined && cron === undefined && timeZone === undefined) return { every };
  if (cron === undefined || every !== undefined) {
    throw new TypeError('schedule: give either "cron", with or without "timeZone", or "every"');
  }
  try {
    new Intl.DateTimeFormat("en", { timeZone });
  } catch (cause) {
    const got = JSON.stringify(timeZone);
    throw new TypeError(`schedule: option "timeZone" must name a time zone, got ${got}`, { cause });
  }

  const repeat = { pattern: cron, ...(timeZone && { tz: timeZone }) };
  let why = "it never comes due";
  try {
    if (bullmq.defaultRepeatStrategy(Date.now(), repeat)) return repeat;
  } catch (error) {
    why = describe(error).message;
  }
  throw new TypeError(`schedule: option "cron" cannot be ${JSON.stringify(cron)}: ${why}`);
}

export async function setSchedule(
  server: Server,
  id: string,
  repeat: RepeatOptions,
  template: { name: string; data: StoredJob; opts: JobsOptions },
): Promise<void> {
  await server.ask((producer) => producer.upsertJobScheduler(toSafeName(id), repeat, template));
}

export function endSchedule(server: Server, id: string): Promise<boolean> {
  return server.ask((producer) => producer.removeJobScheduler(toSafeName(id)));
}
