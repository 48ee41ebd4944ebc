import { fork } from "node:child_process";
import { once } from "node:events";

/** Its `isReady` is set once it says that it is at work. */
export function startWorker(...args) {
  const worker = fork(new URL("worker.js", import.meta.url), args, { execArgv: [] });
  return worker.once("message", () => Object.assign(worker, { isReady: true }));
}

export const kill = (worker) => worker.kill("SIGKILL") && once(worker, "exit");
