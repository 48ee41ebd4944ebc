import { Unreachable } from "./unreachable.js";

/** Tasks that ask a server, one after another. */
export class Line {
  #last: Promise<unknown> = Promise.resolve();

  join<Value>(task: () => Promise<Value>): Promise<Value> {
    // Those in line behind one that found no server do not each wait out the timeout.
    const done = this.#last.then(task, (error) =>
      error instanceof Unreachable ? Promise.reject(error) : task(),
    );
    this.#last = done;
    return done.finally(() => {
      if (this.#last === done) this.#last = Promise.resolve();
    });
  }
}
