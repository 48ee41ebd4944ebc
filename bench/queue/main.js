import { spawnSync } from "node:child_process";
import { startPostgres } from "../../examples/queue/postgres.js";
import { startRedis } from "../../test/support/redis.js";
import { printMachine, printTable } from "../report.js";
import { growth } from "./growth.js";
import { underKills } from "./kills.js";
import { throughput } from "./throughput.js";

// `npm run bench:queue -- growth Redis` runs only the tables and servers that are named.

const SERVERS = { PostgreSQL: startPostgres, Redis: startRedis };

const TABLES = {
  speed: {
    title: "Jobs a second",
    head: ["workers", "behest", "BullMQ, same requests", "ratio", "BullMQ, by hand", "ratio"],
    rows: async (start, name) => [
      await throughput(name, start, 1),
      await throughput(name, start, 2),
    ],
  },
  growth: {
    title: "What a worker sends for one job, and for one of ten times the size",
    head: ["Job", "smaller", "larger", "bytes", "time"],
    rows: growth,
  },
  kills: {
    title:
      "Under random kills, hand-overs and cancellations, with every outcome and balance checked",
    head: ["jobs ended", "kills", "jobs taken over", "hand-overs", "jobs handed over", "cancelled"],
    rows: async (start) => [await underKills(start)],
  },
};

function chosen(all) {
  const named = Object.entries(all).filter(([name]) => process.argv.includes(name));
  return named.length > 0 ? named : Object.entries(all);
}

printMachine();
if (spawnSync("redis-server", ["--version"]).error) {
  console.log("redis-server is not on the PATH: Redis is left out");
  delete SERVERS.Redis;
}
for (const [, { title, head, rows }] of chosen(TABLES)) {
  const all = [];
  for (const [name, start] of chosen(SERVERS))
    for (const row of await rows(() => start(), name)) all.push([name, ...row]);
  printTable(title, ["Server", ...head], all);
}
