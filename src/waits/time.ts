import { checkOptions, type Rule } from "../command/check-options.js";
import type { Eventually } from "../command/shapes.js";
import { holdsValues, kindOf } from "../context/context.js";

/** Milliseconds, a length in larger units, or the moment itself. A day is 24 hours. */
export type Time =
  | number
  | Date
  | {
      days?: number | undefined;
      hours?: number | undefined;
      minutes?: number | undefined;
      seconds?: number | undefined;
    };

/** A time, or a function of the context that gives one. */
export type TimeFor<Needs> = Time | ((context: Needs) => Eventually<Time>);

const UNITS = { days: 86_400_000, hours: 3_600_000, minutes: 60_000, seconds: 1000 };
const AMOUNT: Rule = ["a number from 0", (value) => Number.isFinite(value) && Number(value) >= 0];
const RULES = { days: AMOUNT, hours: AMOUNT, minutes: AMOUNT, seconds: AMOUNT };
/** The last moment that a `Date` can hold. */
const LAST = 8.64e15;

/** The moment, by `Date.now()`, at which a wait that begins now is over. It throws for what is no time. */
export function momentOf(where: string, time: unknown): number {
  if (kindOf(time) !== "a Date")
    return Math.min(Date.now() + Math.ceil(lengthOf(where, time)), LAST);
  const moment = (time as Date).getTime();
  if (Number.isNaN(moment)) throw notTime(where, "an invalid Date");
  return moment;
}

function lengthOf(where: string, time: unknown): number {
  if (AMOUNT[1](time)) return time as number;
  if (!holdsValues(time)) throw notTime(where, typeof time === "number" ? `${time}` : kindOf(time));
  checkOptions(where, time, RULES);
  const parts = Object.entries(UNITS).filter(([unit]) => time[unit] !== undefined);
  if (parts.length === 0) throw notTime(where, "an object with none of those");
  return parts.reduce((sum, [unit, length]) => sum + (time[unit] as number) * length, 0);
}

function notTime(where: string, got: string): TypeError {
  const expected = "milliseconds from 0, { days, hours, minutes, seconds } or a Date";
  return new TypeError(`${where}: expected ${expected}, got ${got}`);
}

/** Checks a time when its class is defined, and gives a copy that later changes cannot reach. */
export function checkedTime(where: string, time: unknown): TimeFor<never> {
  if (typeof time === "function") return time as TimeFor<never>;
  const moment = momentOf(where, time);
  if (typeof time === "number") return time;
  return kindOf(time) === "a Date" ? new Date(moment) : { ...(time as object) };
}
