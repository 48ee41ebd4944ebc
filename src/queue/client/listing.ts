import type { JobState } from "../options.js";
import { recentHistory, stateOf } from "../servers/job-state.js";
import type { Server } from "../servers/server.js";
import type { BullJob } from "../stored/job.js";

/** A job's id in BullMQ, and when it was enqueued or ended. `cmdId` orders those of one moment. */
interface Listed {
  readonly id: string;
  readonly at: number;
  readonly cmdId: string;
}

type Listing = AsyncGenerator<Listed, void>;
type List = "waiting" | "prioritized" | "delayed" | "active" | "completed" | "failed";

const PAGE = 100;

/** The ids of the jobs in a state, newest first. */
export async function listJobs(
  server: Server,
  state: JobState,
  limit: number,
  offset: number,
): Promise<string[]> {
  // A set, since a job may be met twice while the lists move.
  const ids = new Set<string>();
  for await (const { id } of listingOf(server, state)) {
    if (ids.add(id).size >= offset + limit) break;
  }
  return [...ids].slice(offset);
}

function listingOf(server: Server, state: JobState): Listing {
  switch (state) {
    case "waiting":
      return merged(paged(server, "waiting"), sorted(paged(server, "prioritized")));
    case "delayed":
      return sorted(paged(server, "delayed"));
    case "running":
      return sorted(paged(server, "active"));
    case "finished":
      return merged(paged(server, "completed"), failed(server, state));
    default:
      return failed(server, state);
  }
}

async function* paged(server: Server, list: List): Listing {
  for (let start = 0; ; start += PAGE) {
    const page = await server.ask((producer) => producer.getJobs(list, start, start + PAGE - 1));
    if (page.length === 0) return;
    for (const { id, finishedOn, timestamp, data } of page as BullJob[]) {
      yield { id, at: finishedOn ?? timestamp, cmdId: `${data?.cmdId}` };
    }
  }
}

/** BullMQ's failed jobs are the stuck, the refused, and those that ended `error`. */
async function* failed(server: Server, state: JobState): Listing {
  for await (const listed of paged(server, "failed")) {
    const history = await server.ask((producer) => recentHistory(producer, listed.id, true));
    if (stateOf("failed", history) === state) yield listed;
  }
}

/** For a list that BullMQ keeps in another order, which must be read whole. */
async function* sorted(listing: Listing): Listing {
  const all: Listed[] = [];
  for await (const listed of listing) all.push(listed);
  yield* all.sort(newestFirst);
}

async function* merged(first: Listing, second: Listing): Listing {
  let { value: waiting } = await second.next();
  for await (const listed of first) {
    while (waiting && newestFirst(waiting, listed) < 0) {
      yield waiting;
      waiting = (await second.next()).value;
    }
    yield listed;
  }
  if (waiting) yield waiting;
  yield* second;
}

function newestFirst(one: Listed, other: Listed): number {
  return other.at - one.at || other.cmdId.localeCompare(one.cmdId);
}
