import { spawnSync } from "node:child_process";
import { parseArgs } from "node:util";
import { startPostgres } from "../../examples/queue/postgres.js";
import { startRedis } from "../../test/support/redis.js";
import { printMachine, printTable } from "../report.js";
import { COST_HEAD } from "./costs.js";
import { events } from "./events.js";
import { growth } from "./growth.js";
import { idle } from "./idle.js";
import { underKills } from "./kills.js";
import { listing } from "./listing.js";
import { parks } from "./parks.js";
import { send } from "./send.js";
import { ROWS, speed } from "./speed.js";

const SERVERS = { PostgreSQL: startPostgres, Redis: startRedis };

const PARTS = {
  speed: {
    title: "Jobs a second, and behest's multiple of each peer's",
    head: ["Job", "Engine", "jobs a second", "behest's multiple", "requests a job"],
    rows: speed,
  },
  growth: {
    title: "A worker's traffic and time for one job, and for one of ten times the size",
    head: ["Job", ...COST_HEAD],
    rows: growth,
  },
  parks: {
    title: "A worker's traffic and processor time for one job that parks again and again",
    head: ["Job", ...COST_HEAD],
    rows: parks,
  },
  listing: {
    title: "The traffic and time of one listing",
    head: ["Listing", ...COST_HEAD],
    rows: listing,
  },
  idle: {
    title: "An idle worker's memory and requests, with few jobs waiting and with many",
    head: ["Waiting jobs", "memory, few", "memory, many", "requests, few", "requests, many"],
    rows: idle,
  },
  events: {
    title: "The traffic and processor time of sender and worker, for the events of one job",
    head: ["Job", ...COST_HEAD],
    rows: events,
  },
  send: {
    title: "The time from sending an event to the start of the next step, in another process",
    head: ["Engine", "median", "longest", "behest's multiple"],
    rows: send,
  },
  kills: {
    title:
      "Under random kills, hand-overs and cancellations, with every outcome and balance checked",
    head: ["jobs ended", "kills", "jobs taken over", "hand-overs", "jobs handed over", "cancelled"],
    rows: underKills,
  },
};

const list = (all) => Object.keys(all).join(", ");
const USAGE = `npm run bench:queue -- [names] [options]

  names        parts (${list(PARTS)}), servers (${list(SERVERS)})
               and rows of speed (${list(ROWS)}); of each kind, all by default
  --quick      fewer and smaller jobs: enough to see that it works, too few for a figure
  --poll <ms>  the peers' pause between polls, where it can be set, in place of each row's own`;

function readOptions() {
  try {
    const { values, positionals: names } = parseArgs({
      options: { quick: { type: "boolean" }, poll: { type: "string" } },
      allowPositionals: true,
    });
    const unknown = names.find((name) => !Object.hasOwn({ ...PARTS, ...SERVERS, ...ROWS }, name));
    if (unknown !== undefined) throw new Error(`There is no part, server or row "${unknown}"`);
    if (values.poll !== undefined && !/^[1-9]\d*$/.test(values.poll))
      throw new Error(`--poll: expected a whole number above 0, got "${values.poll}"`);
    if (names.some((name) => name in ROWS)) names.push("speed");
    const [parts, servers, rows] = [PARTS, SERVERS, ROWS].map((all) => {
      const named = Object.keys(all).filter((name) => names.includes(name));
      return named.length > 0 ? named : Object.keys(all);
    });
    return { parts, servers, rows, quick: values.quick, poll: values.poll && Number(values.poll) };
  } catch (error) {
    console.error(`${error.message}\n\n${USAGE}`);
    process.exit(2);
  }
}

function isInstalled(server) {
  if (server !== "Redis" || !spawnSync("redis-server", ["--version"]).error) return true;
  console.log("redis-server is not on the PATH: Redis is left out");
  return false;
}

const { parts, servers, ...options } = readOptions();
printMachine();
const installed = servers.filter(isInstalled);
for (const { title, head, rows } of parts.map((part) => PARTS[part])) {
  const table = [];
  for (const name of installed) {
    const server = await SERVERS[name]();
    const measured = await rows(server.url, options).finally(() => server.stop());
    table.push(...measured.map((row) => [name, ...row]));
  }
  printTable(title, ["Server", ...head], table);
}
