export type { Job, JobStatus, Outcome } from "./client/job.js";
export { createQueue, type Queue } from "./client/queue.js";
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
