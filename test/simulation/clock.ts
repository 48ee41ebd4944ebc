const MOST_TIMERS = 100_000;

/** Virtual time, which jumps to the next timer as soon as no promise can go on. */
export class Clock {
  now = 0;
  #timers = [];

  /** Calls `start`, and resolves when no timer is left. `random` stands in for `Math.random`. */
  async run(start, random) {
    const real = { setTimeout, clearTimeout, random: Math.random };
    globalThis.setTimeout = (action, delay, ...args) => this.#set(() => action(...args), delay);
    globalThis.clearTimeout = (timer) => {
      this.#timers = this.#timers.filter((each) => each !== timer);
    };
    Math.random = random;
    try {
      start();
      for (let fired = 0; fired < MOST_TIMERS; fired++) {
        await new Promise(setImmediate);
        const timer = this.#timers.shift();
        if (!timer) return;
        this.now = timer.at;
        timer.action();
      }
      throw new Error(`The flow has not settled after ${MOST_TIMERS} timers`);
    } finally {
      globalThis.setTimeout = real.setTimeout;
      globalThis.clearTimeout = real.clearTimeout;
      Math.random = real.random;
    }
  }

  #set(action, delay) {
    const timer = { at: this.now + Math.max(1, Math.trunc(delay) || 1), action };
    this.#timers.splice(this.#timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer);
    return timer;
  }
}
