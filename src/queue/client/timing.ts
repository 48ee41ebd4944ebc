import type { RepeatOptions } from "bullmq";
import { checkOptions } from "../../command/check-options.js";
import { describe } from "../../outcome/exception.js";
import { SCHEDULE_RULES, type ScheduleOptions } from "../options.js";
import type { BullModule } from "../servers/peers.js";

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

/** The name of this process's time zone, by which a worker in another can keep to it. */
export function localZone(): string {
  const name: string | undefined = new Intl.DateTimeFormat().resolvedOptions().timeZone;
  if (name && name !== "Etc/Unknown") return name;
  const year = new Date().getFullYear();
  if ([0, 6].every((month) => new Date(year, month).getTimezoneOffset() === 0)) return "UTC";
  throw new TypeError(
    'schedule: give the option "timeZone", since that of the process has no name',
  );
}
