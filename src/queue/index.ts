export type { Job, Outcome } from "./job.js";
export type { EnqueueOptions, QueueOptions, WorkOptions } from "./options.js";
export { createQueue, type Queue } from "./queue.js";
