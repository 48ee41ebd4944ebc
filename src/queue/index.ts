export type { StepTree } from "../inspect/step-tree.js";
export type { Unclaimed as UnclaimedEvent } from "./checkpoint/host.js";
export type { Job, JobStatus } from "./client/job.js";
export type { Outcome } from "./client/outcome-types.js";
export { createQueue, type Queue } from "./client/queue.js";
export type {
  CloseOptions,
  EnqueueOptions,
  JobState,
  JobsOptions,
  QueueOptions,
  QueueOptionsWithConnection,
  ScheduleOptions,
  SendOptions,
  WorkOptions,
} from "./options.js";
