import { newState, newWideState } from "./work.js";

/**
 * `expected` is what the timed run must report and leave. `withoutQty` is the same for a state whose
 * `qty` is 0, which shows that the undos, checks and retries that the timed run carries are real.
 */
export const CASES = {
  application: {
    title: "5 steps with zod input and output, undo, one middleware, `services` and `signal`",
    newState,
    expected: { ok: true, done: 12345, wrapped: 6, removed: 0 },
    withoutQty: { ok: false, removed: 321 },
  },
  hooks: {
    title: "5 steps with `validate` and `onSuccess`",
    newState,
    expected: { ok: true, done: 12345, succeeded: 5 },
    withoutQty: { ok: false, done: 0, succeeded: 0 },
  },
  mapped: {
    title: "5 steps with mapped `input`, on a context of 33 keys",
    newState: newWideState,
    expected: { ok: true, done: 12345, amount: undefined },
  },
  logged: {
    title: "one command under `logTo`",
    newState,
    expected: { ok: true, done: 1, logged: 1 },
  },
  policies: {
    title: "one command with `retry` and `timeout`",
    newState,
    expected: { ok: true, done: 1, tried: 1 },
    withoutQty: { ok: true, done: 1, tried: 3 },
  },
  bare: { title: "5 bare steps", newState, expected: { ok: true, done: 12345, undone: 0 } },
  halt: {
    title: "step 4 halts, 3 undos",
    newState,
    expected: { ok: false, done: 123, undone: 321 },
  },
  failure: {
    title: "step 4 returns `failure()`, 3 undos",
    newState,
    expected: { ok: false, done: 123, undone: 321 },
  },
};
