import { z } from "zod";

// What every library is given to do. The state records it, so that it can be checked.

export const Order = z.object({ id: z.string(), qty: z.number(), gift: z.boolean() });

export const newState = () => ({ id: "A-1", qty: 2, gift: false, done: 0, undone: 0 });

export function perform(state, step) {
  state.done = state.done * 10 + step;
}

export function revert(state, step) {
  state.undone = state.undone * 10 + step;
}

/** What each case must leave in the state, and whether it must report success. */
export const CASES = {
  noop: { title: "one no-op command", target: 6, expected: { ok: true, done: 0, undone: 0 } },
  input: { title: "3-field zod input", target: 4.5, expected: { ok: true, done: 2, undone: 0 } },
  sequence: { title: "5-step sequence", target: 9, expected: { ok: true, done: 12345, undone: 0 } },
  halt: {
    title: "step 4 halts, 3 undos",
    target: 2.2,
    expected: { ok: false, done: 123, undone: 321 },
  },
  failure: {
    title: "step 4 returns failure, 3 undos",
    target: 8,
    expected: { ok: false, done: 123, undone: 321 },
  },
};

/** The steps as plain async functions, for the libraries that take functions. */
export const nothing = async () => {};

export const validated = async (state) => perform(state, Order.parse(state).qty);

export const steps = [1, 2, 3, 4, 5].map((number) => ({
  execute: async (state) => perform(state, number),
  undo: async (state) => revert(state, number),
}));

export const withFourth = (execute) => steps.with(3, { execute });

export async function throwDeclined() {
  throw new Error("declined");
}
