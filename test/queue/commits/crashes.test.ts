import { once } from "node:events";
import { existsSync } from "node:fs";
import pg from "pg";
import { beforeAll, describe, test } from "vitest";
import { forkerOf } from "../../support/bundles.js";
import { startPostgres } from "../../support/postgres.js";
import { afterwards, onEachBackEnd, until } from "../back-ends.js";
import {
  CreditAll,
  CreditInPart,
  commands,
  InChild,
  InPart,
  Refund,
  RefundAll,
  TopUp,
} from "./bank.js";

let forkTeller;
let database;
let db;

beforeAll(async () => {
  [database, forkTeller] = await Promise.all([
    startPostgres(),
    forkerOf("test/queue/commits/teller.ts"),
  ]);
  db = new pg.Pool({ connectionString: database.url }).on("error", () => {});
  await db.query("create table credits (id serial, account text, key text unique)");
  return async () => {
    await db.end();
    await database.stop();
  };
});

onEachBackEnd((open) => {
  /** Starts a process that is to be struck. Another worker goes on after it. */
  async function struck(fate, { Flow = TopUp, isCall = false, ...data } = {}) {
    const world = open({ commands });
    const { name, server, diary, queue, errors } = world;
    const context = { account: name, diary, ...data };
    const job = isCall ? undefined : await queue.enqueue(Flow, context);
    const start = (more) => {
      const given = { name, url: server.url, database: database.url, diary, ...more };
      const teller = forkTeller(given);
      afterwards(() => teller.kill("SIGKILL"));
      return teller.on("message", (message) => errors.push(message));
    };
    const victim = start({ ...fate, call: isCall && context });
    await until(() => existsSync(`${diary}.struck`));
    start({});
    const credits = async () =>
      (await db.query("select id from credits where account = $1", [name])).rows.map(
        ({ id }) => id,
      );
    return { ...world, job, victim, credits };
  }

  describe.concurrent("with a commit table", () => {
    test.for(["before its row", "before COMMIT", "after COMMIT"])(
      "a step that is killed %s commits once, and its output is that commit's",
      async (at, { expect }) => {
        const { job, credits, events } = await struck({ at });
        const { status, context } = await job.outcome();
        expect([status, await credits(), events()]).toEqual([
          "success",
          [context.creditId],
          "charge",
        ]);
      },
    );

    test.for(["before COMMIT", "after COMMIT"])(
      "a transactional step of an undo that is killed %s commits once",
      async (at, { expect }) => {
        const { job, credits, events } = await struck({ at }, { Flow: Refund });
        const { reason } = await job.outcome();
        expect([reason, events()]).toEqual(["refused", `credited:${await credits()}`]);
      },
    );

    test("nor does it commit again when its undo is retried", async ({ expect }) => {
      const given = { Flow: Refund, undoFails: true };
      const { job, credits, events, release } = await struck({ at: "before COMMIT" }, given);
      await job.outcome();
      expect((await job.status()).state).toBe("stuck");
      release();
      await job.retry();
      await job.outcome();
      expect([(await job.status()).state, events()]).toEqual([
        "finished",
        `credited:${await credits()}`,
      ]);
    });

    test.for(["before its row", "after COMMIT"])(
      "a worker that is frozen %s adds nothing when it wakes after the job has ended",
      async (at, { expect }) => {
        const { job, victim, credits, events } = await struck({ at, signal: "SIGSTOP" });
        const { context } = await job.outcome();
        victim.kill("SIGCONT");
        victim.kill("SIGTERM");
        await once(victim, "exit");
        expect([await credits(), events()]).toEqual([[context.creditId], "charge"]);
      },
    );

    test.for([
      [InPart, false, "stuck"],
      [InChild, false, "stuck"],
      [CreditInPart, false, "stuck"],
      [InPart, true, "finished"],
    ])(
      "this.transaction does not commit twice (%#)",
      async ([Flow, isKeyed, state], { expect }) => {
        const { job, credits } = await struck({ at: "after COMMIT" }, { Flow, isKeyed });
        const { status } = await job.outcome();
        expect([(await job.status()).state, status, (await credits()).length]).toEqual([
          state,
          isKeyed ? "success" : "error",
          1,
        ]);
      },
    );

    const BOTH = ["ann", "bob"];
    test.for([
      ["with keys", CreditAll, { isKeyed: true }, "finished", "success", BOTH],
      [
        "that is as it was",
        CreditAll,
        { listsAll: true, byContext: true },
        "finished",
        "success",
        BOTH,
      ],
      ["that has shrunk", CreditAll, {}, "finished", "error", ["ann"]],
      ["that has shrunk, in an undo", RefundAll, { byContext: true }, "stuck", "failure", ["ann"]],
    ])("a loop by hand %s gives no entry another's commit", async (story, { expect }) => {
      const [, Flow, data, ...expected] = story;
      const { job, name } = await struck({ at: "after COMMIT" }, { Flow, ...data });
      const { status } = await job.outcome();
      const credited =
        "select split_part(account, ':', 2) as who from credits where account like $1";
      const { rows } = await db.query(`${credited} order by id`, [`${name}:%`]);
      const paid = rows.map(({ who }) => who);
      expect([(await job.status()).state, status, paid]).toEqual(expected);
    });

    test("a commit that is in flight is waited for", async ({ expect }) => {
      const { job, victim, credits, events } = await struck({
        at: "before COMMIT",
        signal: "SIGSTOP",
      });
      const waiting = `select 1 from pg_stat_activity where wait_event = 'transactionid'
        and query like '%${Buffer.from(JSON.stringify({ jobId: `job-${job.id}` })).toString("base64")}%'`;
      await until(async () => (await db.query(waiting)).rowCount > 0);
      victim.kill("SIGCONT");
      const { context } = await job.outcome();
      expect([await credits(), events()]).toEqual([[context.creditId], "charge"]);
    });

    test("a job that a killed step had enqueued runs once", async ({ expect }) => {
      const { job, events } = await struck({ at: "after COMMIT" }, { sendsReceipt: true });
      const { suppressedErrors } = await job.outcome();
      await until(() => events().includes("receipt"));
      expect([events(), suppressedErrors]).toEqual(["charge receipt", []]);
    });

    test("a job outlives a process that dies just after the commit", async ({ expect }) => {
      const { credits, events } = await struck(
        { at: "after COMMIT" },
        { sendsReceipt: true, isCall: true },
      );
      await until(() => events().includes("receipt"));
      expect([(await credits()).length, events()]).toEqual([1, "charge receipt"]);
    });
  });
});
