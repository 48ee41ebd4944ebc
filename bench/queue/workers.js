import { fork } from "node:child_process";
import { once } from "node:events";

/** Runs a script of this folder. Its `isReady` is set once it has said anything. */
export function startWorker(script, ...args) {
  const worker = fork(new URL(script, import.meta.url), args, { execArgv: [] });
  return worker.once("message", () => Object.assign(worker, { isReady: true }));
}

export const kill = (worker) => worker.kill("SIGKILL") && once(worker, "exit");

/** The worker's next message of a kind. It rejects if the worker exits first. */
export function heard(worker, kind) {
  return new Promise((resolve, reject) => {
    const onExit = () => reject(new Error(`A worker exited before it had said "${kind}"`));
    worker.once("exit", onExit).on("message", function onMessage(message) {
      if (message.kind !== kind) return;
      worker.off("exit", onExit).off("message", onMessage);
      resolve(message);
    });
  });
}
