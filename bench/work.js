import { z } from "zod";

// What every library is given to do. It leaves traces, so that each can be checked before it is timed.

export const newState = () => ({ id: "A-1", qty: 2, gift: false, done: 0, undone: 0 });

// Parsed, as a request's body is. Copying it whole is quick, where adding keys to a copy is not.
const DETAILS = Object.fromEntries(Array.from({ length: 28 }, (_, at) => [`detail${at}`, at]));
const WIDE_STATE = JSON.parse(JSON.stringify({ ...DETAILS, ...newState() }));
export const newWideState = () => ({ ...WIDE_STATE });

export const NUMBERS = [1, 2, 3, 4, 5];

export function perform(state, step) {
  state.done = state.done * 10 + step;
}

export function revert(state, step) {
  state.undone = state.undone * 10 + step;
}

/** Counts what happens outside the state. */
export const tally = { wrapped: 0, succeeded: 0, logged: 0, tried: 0, removed: 0 };

// An application's steps

export const Input = z.object({ id: z.string(), qty: z.number(), done: z.number() });
export const Output = z.object({ done: z.number() });

export const { signal } = new AbortController();

export const services = {
  ledger: {
    async add({ qty, done }, step) {
      if (qty === 0 && step === 4) throw new Error("declined");
      return done * 10 + step;
    },
    async remove(step) {
      tally.removed = tally.removed * 10 + step;
    },
  },
};

export async function middleware(_, next) {
  const value = await next();
  tally.wrapped++;
  return value;
}

// Hooks

export const isValid = (state) => state.qty > 0;

export function onSuccess() {
  tally.succeeded++;
}

// Mapped input

export const mapping = (step) => (state) => ({ amount: state.qty * step });
export const withAmount = (done, { amount }) => done * 10 + amount / 2;

// Logging

function write(record, message) {
  if (record.status && record.runtime >= 0 && message) tally.logged++;
}
export const logger = { info: write, warn: write, error: write };

/** Writes the fields that `logTo` does, but for the id of the run. */
export function log(status, startedAt) {
  const record = { command: "Step", index: 1, status, runtime: performance.now() - startedAt };
  logger[status === "success" ? "info" : "error"](record, `Step ${status}`);
}

// Policies

export const ATTEMPTS = 3;
export const DELAY = 1;
export const TIMEOUT = 5000;

/** With no `qty`, it fails until its last attempt. */
export async function flaky(state) {
  if (++tally.tried < ATTEMPTS && state.qty === 0) throw new Error("busy");
  perform(state, 1);
}

// Plain steps, for the libraries that take functions

export const steps = NUMBERS.map((number) => ({
  execute: async (state) => perform(state, number),
  undo: async (state) => revert(state, number),
}));

export const withFourth = (execute) => steps.with(3, { execute });

export async function throwDeclined() {
  throw new Error("declined");
}
