export type { Job, JobStatus, Outcome } from "./job.js";
export type { EnqueueOptions, JobState, QueueOptions, WorkOptions } from "./options.js";
export { createQueue, type Queue } from "./queue.js";
