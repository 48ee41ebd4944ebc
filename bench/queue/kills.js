import assert from "node:assert/strict";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import pg from "pg";
import { startPostgres } from "../../examples/queue/postgres.js";
import { plainQueue } from "./plain-bullmq.js";
import { Transfer, transferQueue } from "./transfer.js";
import { kill, startWorker } from "./workers.js";

const ACCOUNTS = 20;

const account = fc.nat(ACCOUNTS - 1);
const anyTransfer = fc.record({
  from: account,
  to: account,
  amount: fc.nat(99),
  declined: fc.constantFrom(true, false, false, false),
});

const oneOf = (list) => list[Math.floor(Math.random() * list.length)];

/** Kills workers, has them hand over, and cancels jobs, all at random, until every job has ended. */
async function disturb(queue, watcher, jobs, newWorker) {
  const workers = [newWorker(), newWorker()];
  const counts = { kills: 0, handOvers: 0 };
  const cancels = new Map();
  const leaving = [];
  const deadline = Date.now() + 300_000;
  while ((await watcher.getJobCountByTypes("completed", "failed")) < jobs.length) {
    assert(Date.now() < deadline, "The jobs have not all ended");
    await sleep(100);
    for (const job of [oneOf(jobs), oneOf(await queue.jobs({ state: "running" }))]) {
      if (job && !cancels.has(job.id)) cancels.set(job.id, job.cancel());
    }

    const at = oneOf([0, 1]);
    if (!workers[at].isReady || Math.random() > 0.3) continue;
    if (Math.random() < 0.5) {
      counts.kills++;
      await kill(workers[at]);
    } else {
      counts.handOvers++;
      workers[at].kill("SIGTERM");
      leaving.push(once(workers[at], "exit"));
    }
    workers[at] = newWorker();
  }
  for (const exit of await Promise.all(leaving)) assert.deepEqual(exit, [0, null]);
  await Promise.all(workers.map(kill));
  return { ...counts, cancels };
}

/** Runs transfers through every kind of disturbance. It throws unless every balance is right. */
export async function underKills(url, { quick }) {
  const transfers = fc.sample(anyTransfer, { numRuns: quick ? 300 : 2000, seed: 1 });
  const ledger = await startPostgres();
  const db = new pg.Client(ledger.url);
  await db.connect();
  await db.query(`create table entries (key text primary key);
    create table accounts as select generate_series(0, ${ACCOUNTS - 1}) as id, 0 as balance`);

  const queue = transferQueue("transfers", url);
  const jobs = [];
  for (const transfer of transfers) jobs.push(await queue.enqueue(Transfer, transfer));
  const watcher = plainQueue("transfers", url);
  const newWorker = () => startWorker("transfer-worker.js", url, ledger.url);
  const { kills, handOvers, cancels } = await disturb(queue, watcher, jobs, newWorker);

  const expected = Array(ACCOUNTS).fill(0);
  let cancelled = 0;
  for (const [at, { from, to, amount, declined }] of transfers.entries()) {
    const { status, reason } = await jobs[at].outcome();
    const wasCancelled = await cancels.get(jobs[at].id);
    // One that was already rolling back keeps its own fault.
    const allowed = declined ? ["failure"] : wasCancelled ? [] : ["success"];
    if (wasCancelled) allowed.push("error");
    assert(allowed.includes(status), `The job ${jobs[at].id} ended ${status}: ${reason}`);
    if (status === "error") cancelled++;
    if (status !== "success") continue;
    expected[from] -= amount;
    expected[to] += amount;
  }
  const { rows } = await db.query("select balance from accounts order by id");
  assert.deepEqual(
    rows.map(({ balance }) => balance),
    expected,
  );
  const ended = await watcher.getJobs(["completed", "failed"]);
  const takenOver = ended.filter((job) => job.stalledCounter > 0).length;
  const handedOver = ended.filter((job) => job.attemptsStarted > job.stalledCounter + 1).length;

  await Promise.all([queue.close(), watcher.close(), db.end()]);
  await ledger.stop();
  return [[ended.length, kills, takenOver, handOvers, handedOver, cancelled]];
}
