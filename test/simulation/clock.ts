const MOST_TIMERS = 100_000;
const EPOCH = Date.UTC(2030, 0);

/** Virtual time, which jumps to the next timer as soon as no promise can go on. */
export class Clock {
  now = 0;
  #timers = [];

  /** Calls `start`, and resolves when no timer is left. `random` stands in for `Math.random`. */
  async run(start, random) {
    const real = { setTimeout, clearTimeout, setImmediate };
    const [realRandom, realNow] = [Math.random, Date.now];
    globalThis.setTimeout = (action, delay, ...args) =>
      this.#set(() => action(...args), Math.max(1, Math.trunc(delay) || 1));
    globalThis.clearTimeout = (timer) => {
      this.#timers = this.#timers.filter((each) => each !== timer);
    };
    globalThis.setImmediate = (action) => this.#set(action, 0);
    Math.random = random;
    Date.now = () => EPOCH + this.now;
    try {
      start();
      for (let fired = 0; fired < MOST_TIMERS; fired++) {
        await new Promise(real.setImmediate);
        const timer = this.#timers.shift();
        if (!timer) return;
        this.now = timer.at;
        timer.action();
      }
      throw new Error(`The flow has not settled after ${MOST_TIMERS} timers`);
    } finally {
      Object.assign(globalThis, real);
      [Math.random, Date.now] = [realRandom, realNow];
    }
  }

  wait(delay) {
    return new Promise((resolve) => this.#set(resolve, Math.ceil(delay)));
  }

  /** Drops every timer once no promise can go on, as the end of a process does. */
  halt() {
    return new Promise((resolve) => {
      const action = () => {
        this.#timers = [];
        resolve();
      };
      this.#timers.unshift({ at: this.now, action });
    });
  }

  #set(action, delay) {
    const timer = { at: this.now + delay, action };
    this.#timers.splice(this.#timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer);
    return timer;
  }
}
