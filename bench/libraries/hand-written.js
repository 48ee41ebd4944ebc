import * as work from "../work.js";

const { steps, withFourth } = work;

/** Runs steps in order, and undoes the finished ones if one throws or gives false. */
export function inOrder(all) {
  return async (state) => {
    let finished = 0;
    try {
      while (finished < all.length && (await all[finished].execute(state)) !== false) finished++;
    } catch {
      // Told by `finished`.
    }
    if (finished === all.length) return true;
    while (finished > 0) await all[--finished].undo(state);
    return false;
  };
}

// The steps of each case, which the libraries that only order functions use too.

export const applicationSteps = work.NUMBERS.map((number) => {
  async function execute(state) {
    work.signal.throwIfAborted();
    state.done = await work.services.ledger.add(work.Input.parse(state), number);
    work.Output.parse(state);
  }
  return {
    execute: (state) => work.middleware(state, () => execute(state)),
    undo: () => work.services.ledger.remove(number),
  };
});

export const hookedSteps = work.NUMBERS.map((number) => ({
  async execute(state) {
    if (!work.isValid(state)) throw new Error("invalid");
    work.perform(state, number);
    work.onSuccess();
  },
}));

export const mappedSteps = work.NUMBERS.map((number) => {
  const map = work.mapping(number);
  const execute = async (state, input) => {
    state.done = work.withAmount(state.done, input);
  };
  return { execute: (state) => execute(state, map(state)) };
});

export const wrapped = (run) => (state) => work.middleware(state, () => run(state));

export const logging = (execute) => async (state) => {
  const startedAt = performance.now();
  try {
    await execute(state);
    work.log("success", startedAt);
  } catch (error) {
    work.log("error", startedAt);
    throw error;
  }
};

async function retrying(state) {
  for (let attempt = 1; ; attempt++) {
    try {
      return await work.flaky(state);
    } catch (error) {
      if (attempt === work.ATTEMPTS) throw error;
      await new Promise((resolve) => setTimeout(resolve, work.DELAY * 2 ** (attempt - 1)));
    }
  }
}

function withPolicies(state) {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error("timed out")), work.TIMEOUT);
    retrying(state)
      .finally(() => clearTimeout(timer))
      .then(resolve, reject);
  });
}

export const cases = {
  application: wrapped(inOrder(applicationSteps)),
  hooks: inOrder(hookedSteps),
  mapped: inOrder(mappedSteps),
  logged: logging(steps[0].execute),
  policies: withPolicies,
  bare: inOrder(steps),
  halt: inOrder(withFourth(work.throwDeclined)),
  failure: inOrder(withFourth(async () => false)),
};

export const read = (returned, state) => ({ ok: returned !== false, ...state });
