import type { Catalogue } from "../checkpoint/index.js";
import { stateOf } from "../servers/job-state.js";
import type { Producer, Server } from "../servers/server.js";
import { History } from "../stored/history.js";
import type { BullJob } from "../stored/job.js";
import { classOf } from "../worker/job-class.js";

const LISTS = ["active", "waiting", "prioritized", "delayed", "failed"] as const;
const AT_ONCE = 20;

/** The ids of the jobs that have work left, and that no class in the catalogue could run. */
export async function unfitJobs(server: Server, catalogue: Catalogue): Promise<string[]> {
  const list = (): Promise<string[]> =>
    server.ask((producer) => producer.getRanges([...LISTS], 0, -1));
  // Twice, since PostgreSQL reads one list at a time, and a job may slip between two.
  const ids = [...new Set([...(await list()), ...(await list())])];
  const unfit: string[] = [];
  for (let at = 0; at < ids.length; at += AT_ONCE) {
    const page = ids.slice(at, at + AT_ONCE);
    const verdicts = await Promise.all(
      page.map((id) => server.ask((producer) => isUnfit(producer, id, catalogue))),
    );
    unfit.push(...page.filter((_, index) => verdicts[index]));
  }
  return unfit;
}

async function isUnfit(producer: Producer, id: string, catalogue: Catalogue): Promise<boolean> {
  const [job, { logs }] = await Promise.all([producer.getJob(id), producer.getJobLogs(id)]);
  const history = new History(logs);
  if (!job || typeof classOf(job as BullJob, history, catalogue) !== "string") return false;
  const stored = await producer.getJobState(id);
  return stored !== "unknown" && stateOf(stored, history) !== "finished";
}
