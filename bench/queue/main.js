import { spawnSync } from "node:child_process";
import { startPostgres } from "../../examples/queue/postgres.js";
import { startRedis } from "../../test/support/redis.js";
import { printMachine, printTable } from "../report.js";
import { underKills } from "./kills.js";
import { throughput } from "./throughput.js";

printMachine();
const servers = { PostgreSQL: startPostgres, Redis: startRedis };
if (spawnSync("redis-server", ["--version"]).error) {
  console.log("redis-server is not on the PATH: Redis is left out");
  delete servers.Redis;
}

const rates = [];
const survivals = [];
for (const [name, start] of Object.entries(servers)) {
  for (const workers of [1, 2])
    rates.push([name, workers, ...(await throughput(name, start, workers))]);
  survivals.push([name, ...(await underKills(start))]);
}
printTable("Jobs a second", ["Server", "workers", "plain BullMQ", "behest", "ratio"], rates);
printTable(
  "Under random kills, with every outcome and balance checked",
  ["Server", "jobs ended", "kills", "jobs taken over"],
  survivals,
);
