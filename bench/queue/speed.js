import { median, rotated } from "../report.js";
import { Contender } from "./contender.js";
import { isPostgres, newDatabase } from "./databases.js";
import { startMeter } from "./meter.js";

const ENGINES = {
  behest: { title: "behest", hasRedis: true },
  dbos: { title: "DBOS" },
  openworkflow: { title: "OpenWorkflow" },
  bullmq: { title: "BullMQ, one append a step", hasRedis: true },
};

/**
 * `jobs` is how many a turn has on PostgreSQL, on Redis, and when it is short. `poll` is the peers'
 * pause in milliseconds: a lone job waits for each poll, while a busy worker pays for each.
 */
export const ROWS = {
  "3-steps": {
    turn: "backlog",
    length: 3,
    poll: 10,
    jobs: { postgres: 600, redis: 2000, short: 120 },
  },
  "20-steps": {
    turn: "backlog",
    length: 20,
    poll: 10,
    jobs: { postgres: 160, redis: 600, short: 60 },
  },
  "round-trip": {
    turn: "roundTrips",
    length: 3,
    poll: 1,
    jobs: { postgres: 25, redis: 50, short: 10 },
  },
};

const ROUNDS = 3;

/** For each engine, the requests of a short turn that also warms it up, and the rate of each round. */
async function measure(contenders, { turn, jobs, ...flow }, count, rounds) {
  const results = new Map();
  for (const [name, contender] of contenders) {
    const meter = await startMeter(contender.url);
    const { requests } = await contender[turn](flow, jobs.short, meter).finally(meter.stop);
    results.set(name, { requests, rates: [] });
  }
  for (let round = 0; round < rounds; round++) {
    for (const [name, contender] of rotated([...contenders], round)) {
      const { rate } = await contender[turn](flow, count, { url: contender.url });
      results.get(name).rates.push(rate);
    }
  }
  return results;
}

function cellsOf({ requests, rates }, ours) {
  const ratios = rates.map((rate, round) => ours.rates[round] / rate);
  const [least, most] = [Math.min(...ratios), Math.max(...ratios)].map((each) => each.toFixed(2));
  const spread = ratios.length > 1 ? ` (${least} to ${most})` : "";
  const ratio = rates === ours.rates ? "–" : `${median(ratios).toFixed(2)}×${spread}`;
  return [median(rates).toFixed(0), ratio, requests.toFixed(1)];
}

/** A row for each case and engine. The engines share the server, and each has a database on it. */
export async function speed(url, { quick, poll, rows }) {
  const contenders = new Map();
  for (const [name, { hasRedis }] of Object.entries(ENGINES)) {
    if (!hasRedis && !isPostgres(url)) continue;
    const database = await newDatabase(url, contenders.size + 1);
    contenders.set(name, await Contender.start(name, database));
  }

  const table = [];
  const size = quick ? "short" : isPostgres(url) ? "postgres" : "redis";
  for (const row of rows) {
    const settings = { ...ROWS[row], poll: poll ?? ROWS[row].poll };
    const results = await measure(contenders, settings, settings.jobs[size], quick ? 1 : ROUNDS);
    for (const [name, result] of results) {
      const cells = cellsOf(result, results.get("behest"));
      table.push([row.replace("-", " "), ENGINES[name].title, ...cells]);
    }
  }
  for (const contender of contenders.values()) await contender.close();
  return table;
}
