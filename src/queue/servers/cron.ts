import type { RepeatOptions } from "bullmq";
import type { BullModule } from "./peers.js";

const MINUTE = 60_000;

/** How far clocks go back, somewhere in the world. */
const SHIFTS = [30 * MINUTE, 60 * MINUTE, 120 * MINUTE];

/**
 * When a cron pattern next comes due. Asked within the hour that is repeated when the clocks go
 * back, BullMQ would give a daily 01:30 again, so it is also asked what follows the first one.
 */
export function nextRunAfter(
  bullmq: BullModule,
  time: number,
  repeat: RepeatOptions,
): number | undefined {
  const next = bullmq.defaultRepeatStrategy(time, repeat);
  if (next === undefined) return undefined;
  const clock = new Intl.DateTimeFormat("en", { timeZone: repeat.tz, timeStyle: "short" });
  const shift = SHIFTS.find((each) => clock.format(next - each) === clock.format(next));
  if (shift === undefined) return next;
  const { startDate: _, ...pattern } = repeat;
  return Math.max(next, bullmq.defaultRepeatStrategy(next - shift, pattern) ?? next);
}
