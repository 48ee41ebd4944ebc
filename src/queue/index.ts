export type { Job, JobStatus, Outcome } from "./job.js";
export type {
  CloseOptions,
  EnqueueOptions,
  JobState,
  JobsOptions,
  QueueOptions,
  QueueOptionsWithConnection,
  ScheduleOptions,
  WorkOptions,
} from "./options.js";
export { createQueue, type Queue } from "./queue.js";
