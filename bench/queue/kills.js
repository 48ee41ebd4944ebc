import assert from "node:assert/strict";
import fc from "fast-check";
import pg from "pg";
import { startPostgres } from "../../examples/queue/postgres.js";
import { plainQueue } from "./engines.js";
import { Transfer, transferQueue } from "./transfer.js";
import { kill, startWorker, untilCompleted } from "./workers.js";

const JOBS = 2000;
const ACCOUNTS = 20;

const account = fc.nat(ACCOUNTS - 1);
const transfers = fc.sample(
  fc.record({
    from: account,
    to: account,
    amount: fc.nat(99),
    declined: fc.constantFrom(true, false, false, false),
  }),
  { numRuns: JOBS, seed: 1 },
);

/** Runs transfers while workers are killed at random. It throws unless every balance is right. */
export async function underKills(start) {
  const [server, ledger] = [await start(), await startPostgres()];
  const db = new pg.Client(ledger.url);
  await db.connect();
  await db.query(`create table entries (key text primary key);
    create table accounts as select generate_series(0, ${ACCOUNTS - 1}) as id, 0 as balance`);

  const queue = transferQueue("transfers", server.url);
  const jobs = [];
  for (const transfer of transfers) jobs.push(await queue.enqueue(Transfer, transfer));

  const newWorker = () => startWorker("transfers", "transfers", server.url, ledger.url);
  const workers = [newWorker(), newWorker()];
  const watcher = plainQueue("transfers", server.url);
  let kills = 0;
  await untilCompleted(watcher, JOBS, 100, async () => {
    if (Math.random() > 0.1) return;
    const at = Math.floor(Math.random() * workers.length);
    await kill(workers[at]);
    workers[at] = newWorker();
    kills++;
  });

  const expected = Array(ACCOUNTS).fill(0);
  for (const [at, { from, to, amount, declined }] of transfers.entries()) {
    assert.equal((await jobs[at].outcome()).status, declined ? "failure" : "success");
    expected[from] -= declined ? 0 : amount;
    expected[to] += declined ? 0 : amount;
  }
  const { rows } = await db.query("select balance from accounts order by id");
  assert.deepEqual(
    rows.map(({ balance }) => balance),
    expected,
  );
  const takenOver = (await watcher.getCompleted()).filter((job) => job.stalledCounter > 0).length;

  await Promise.all([...workers.map(kill), queue.close(), watcher.close(), db.end()]);
  await Promise.all([server.stop(), ledger.stop()]);
  return [jobs.length, kills, takenOver];
}
