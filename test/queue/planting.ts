import { vi } from "vitest";
import { bullmq } from "./back-ends.js";

/** Collects the data of each job that runs in this process, and its log's lines with `now()` at each. */
export function watchLogs(now = () => 0) {
  const jobs = new Map();
  const { log } = bullmq.Job.prototype;
  vi.spyOn(bullmq.Job.prototype, "log").mockImplementation(function (line) {
    if (!jobs.has(this.id)) jobs.set(this.id, { data: this.data, lines: [] });
    jobs.get(this.id).lines.push({ line, at: now() });
    return log.call(this, line);
  });
  return jobs;
}

/** Adds a job that has these lines in its log before any worker sees it. */
export async function plant(queue, id, data, lines) {
  const job = await queue.add(data.command, data, { jobId: `job-${id}`, delay: 3_600_000 });
  for (const { line } of lines) await queue.addJobLog(job.id, line);
  await job.promote();
}
