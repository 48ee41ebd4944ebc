import { once } from "node:events";
import pg from "pg";
import { beforeAll, test, vi } from "vitest";
import { startPostgres } from "../../support/postgres.js";
import { onEachBackEnd } from "../back-ends.js";
import { entriesOf, standingCharges } from "./ledger.js";
import { releases } from "./releases.js";

const WORKER = { concurrency: 100, lockDuration: 3000, maxCrashes: 3, refuseAfter: 500 };

const soon = (condition) => vi.waitUntil(condition, { timeout: 40_000, interval: 200 });

/**
 * Makes a test of each story, on each back end. A takeover takes seconds, so the stories run at once
 * on one worker process: it is killed, or started, when all that are still going have asked for that.
 * They must therefore ask for the same things in the same order.
 */
export function tellStories(stories) {
  let database;
  beforeAll(async () => {
    const server = await startPostgres();
    database = { url: server.url, pool: new pg.Pool({ connectionString: server.url, max: 2 }) };
    database.pool.on("error", () => {});
    await database.pool.query("create table credits (ledger text, key text unique)");
    return () => database.pool.end().then(() => server.stop());
  });

  onEachBackEnd((open) => {
    let endings;
    test.for(Object.keys(stories).map((title, index) => [title, index]))(
      "%s",
      async ([, index]) => {
        endings ??= await tell(Object.values(stories), open(releases.before), database);
        if (endings[index].status === "rejected") throw endings[index].reason;
      },
    );
  });
}

function tell(stories, world, database) {
  const meeting = new Meeting(stories.length);
  let worker;
  const start = (release = "before") => {
    const shop = { release, database: database.url };
    worker = world.startWorker({ shop, ...WORKER });
  };
  const kill = () => worker.kill("SIGKILL") && once(worker, "exit");
  start();

  const shared = {
    ...world,
    kill: () => meeting.attend(kill),
    start: (release) => meeting.attend(() => start(release)),
  };
  return Promise.allSettled(
    stories.map((story, index) =>
      story(shopOf(shared, `${world.diary}-${index}`, database)).finally(() => meeting.leave()),
    ),
  );
}

/** The state in which a job has come to rest, if it has. */
async function restOf(job) {
  const { state } = await job.status();
  return ["finished", "stuck", "refused"].includes(state) && state;
}

function shopOf(world, ledger, { pool }) {
  const entries = (event) => entriesOf(ledger, event);
  const reach = (event, times = 1) => soon(() => entries(event).length >= times);
  return {
    ...world,
    entries,
    reach,
    enqueue: (Flow, script, data) => world.queue.enqueue(Flow, { ledger, script, ...data }),
    async killAt(event, times) {
      await reach(event, times);
      await world.kill();
    },
    soon,
    restOf,
    endOf: (job) => soon(() => restOf(job)),
    charges: () => standingCharges(ledger),
    credits: async () =>
      (await pool.query("select from credits where ledger = $1", [ledger])).rowCount,
  };
}

/** Does a thing once, when everyone who has not left is waiting for it. */
class Meeting {
  #expected;
  #waiting = [];

  constructor(expected) {
    this.#expected = expected;
  }

  attend(action) {
    return new Promise((resolve) => {
      this.#waiting.push({ action, resolve });
      this.#holdIfAllCame();
    });
  }

  leave() {
    this.#expected--;
    this.#holdIfAllCame();
  }

  #holdIfAllCame() {
    if (this.#expected === 0 || this.#waiting.length < this.#expected) return;
    const done = this.#waiting[0].action();
    for (const { resolve } of this.#waiting.splice(0)) resolve(done);
  }
}
