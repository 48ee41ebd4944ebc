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

/** Lists that BullMQ does not keep by age: it has them by priority, by due time, or as they began. */
type Unsorted = "prioritized" | "delayed" | "active";

const PAGE = 100;

/** To be sorted a list must be read whole, so a longer one than this is given in BullMQ's order. */
const MOST_SORTED = 1000;

/** The ids of the jobs in a state, newest first but for those of a long unsorted list. */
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
      return merged(paged(server, "waiting"), sortedIfShort(server, "prioritized"));
    case "delayed":
      return sortedIfShort(server, "delayed");
    case "running":
      return sortedIfShort(server, "active");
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

async function* sortedIfShort(server: Server, list: Unsorted): Listing {
  // The first to be due or taken comes first. Only that way round does PostgreSQL have an index.
  const idsFrom = (start: number): Promise<string[]> =>
    server.ask((each) => each.getRanges([list], start, start + MOST_SORTED, list !== "active"));
  let ids = await idsFrom(0);
  if (ids.length <= MOST_SORTED) {
    const all: Listed[] = [];
    if (ids.length > 0) for await (const listed of paged(server, list)) all.push(listed);
    return yield* all.sort(newestFirst);
  }
  for (let read = ids.length; ids.length > 0; read += ids.length) {
    // As if older than any, so that they follow the jobs with which they are merged.
    for (const id of ids) yield { id, at: 0, cmdId: "" };
    ids = await idsFrom(read);
  }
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
