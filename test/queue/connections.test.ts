import { createRequire } from "node:module";
import { createQueue } from "behest/queue";
import { Cluster, Redis } from "ioredis";
import pg from "pg";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { freePort } from "../../examples/queue/postgres.js";
import { sleep } from "../support/commands.js";
import { startPostgres } from "../support/postgres.js";
import { startRedis } from "../support/redis.js";
import {
  afterwards,
  closedAfterwards,
  HAS_REDIS,
  onEachBackEnd,
  until,
  withCleanUps,
} from "./back-ends.js";
import { Echo } from "./commands.js";
import { startProxy } from "./proxy.js";

const queueOn = (options) =>
  closedAfterwards(createQueue({ name: "q", commands: [Echo], onError() {}, ...options }));
const echo = async (queue, value) =>
  (await (await queue.enqueue(Echo, { value })).outcome()).result;

onEachBackEnd((open) => {
  describe.concurrent("a broken network", () => {
    test("an enqueue waits for a connection that has just dropped", async () => {
      const { server, connect } = open();
      const proxy = await startProxy(server.url);
      const queue = connect({ url: proxy.url, connectTimeout: 30_000 });
      await queue.enqueue(Echo);
      proxy.cut();
      await sleep(50);
      const enqueued = queue.enqueue(Echo);
      await sleep(500);
      proxy.mend();
      await enqueued;
      expect(await queue.jobs({ state: "waiting" })).toHaveLength(2);
    });

    test("an enqueue that times out says how to try again, and then there is one job", async () => {
      const { server, queue: direct, connect } = open();
      await direct.job("x");
      const proxy = await startProxy(server.url);
      const queue = connect({ url: proxy.url, connectTimeout: 2000 });
      await queue.enqueue(Echo, {}, { delay: 1e7 });
      proxy.silence();
      const { message } = await queue.enqueue(Echo).catch((error) => error);
      const [, id] = /Cannot reach.*may still run.*\{ id: "(.+)" \}/.exec(message);
      proxy.mend();
      await until(() => queue.enqueue(Echo, {}, { id }).catch(() => false));
      expect(await direct.jobs({ state: "waiting" })).toHaveLength(1);
    });

    test("a worker behind a silent connection says so, and finds its way back", async () => {
      const { server, queue, connect, errors } = open();
      const proxy = await startProxy(server.url);
      connect({ url: proxy.url, connectTimeout: 2000 }).work();
      await echo(queue, 1);
      errors.length = 0;
      proxy.silence();
      await until(() => errors.some((message) => message.startsWith("Cannot reach the queue at")));
      proxy.mend();
      expect(await echo(queue, 2)).toBe(2);
    });

    test("a call does not fail with an attempt to connect that began before the server was up", async () => {
      const { server, connect } = open();
      const proxy = await startProxy(server.url);
      const queue = connect({ url: proxy.url, connectTimeout: 3000 });
      proxy.silence();
      const early = queue.job("x").catch((error) => error.message);
      await sleep(2500);
      proxy.mend();
      await queue.enqueue(Echo);
      expect(await early).toMatch("Cannot reach");
    });

    test("a prefix keeps apart two queues of one name", async () => {
      const { queue, connect } = open();
      const other = connect({ prefix: "staging" });
      other.work();
      const job = await queue.enqueue(Echo, { value: 1 }, { id: "x" });
      expect((await (await other.enqueue(Echo, { value: 2 }, { id: "x" })).outcome()).result).toBe(
        2,
      );
      expect((await job.status()).state).toBe("waiting");
    });
  });
});

describe("PostgreSQL", () => {
  let server;
  beforeAll(async () => {
    server = await startPostgres();
  });
  afterAll(() => server.stop());
  withCleanUps();

  /** A new database, and a session on it as its owner. */
  async function database(name) {
    const url = server.url.replace(/postgres$/, name);
    const connect = async (to) => {
      const client = new pg.Client(to);
      await client.connect();
      afterwards(() => client.end());
      return client;
    };
    const admin = await connect(server.url);
    await admin.query(`create database ${name}`);
    const connections = async () =>
      (await admin.query("select from pg_stat_activity where datname = $1", [name])).rowCount - 1;
    return { url, owner: await connect(url), connections };
  }

  test("a role that cannot change the schema works once it is there, and is told if not", async () => {
    const { url, owner } = await database("roles");
    await owner.query("create role app login password 'password'");
    const limited = queueOn({ url: url.replace("postgres:password", "app:password") });
    await expect(limited.enqueue(Echo)).rejects.toThrow(/tables are missing.*permission denied/);

    await queueOn({ url }).job("x");
    await owner.query(`grant usage on schema bullmq to app;
      grant select, insert, update, delete on all tables in schema bullmq to app;
      grant usage on all sequences in schema bullmq to app`);
    limited.work();
    expect(await echo(limited, 1)).toBe(1);
  });

  test("a backup's locks stop no job, and a migration that they block leaves nothing behind", async () => {
    const { url, owner, connections } = await database("backup");
    const first = queueOn({ url });
    await first.job("x");
    await first.close();
    const lockAsPgDump = "begin; lock bullmq.migration, bullmq.job in access share mode";
    await owner.query(lockAsPgDump);
    const queue = queueOn({ url });
    queue.work();
    expect(await echo(queue, 1)).toBe(1);
    await queue.close();

    await owner.query(`commit; begin; delete from bullmq.migration
      where version = (select max(version) from bullmq.migration); commit; ${lockAsPgDump}`);
    const behind = queueOn({ url, connectTimeout: 500 });
    for (let tries = 0; tries < 2; tries++)
      await expect(behind.enqueue(Echo)).rejects.toThrow("Cannot reach");
    await until(async () => (await connections()) === 0);
    await owner.query("commit");
    await until(() => behind.enqueue(Echo).catch(() => false));
  });

  test("the producer and the workers share one pool, and one connection that listens", async () => {
    const { url, connections } = await database("pool");
    const queue = queueOn({ connection: { postgres: { connectionString: url, max: 2 } } });
    queue.work({ concurrency: 10 });
    queue.work({ concurrency: 10 });
    const values = [...Array(40).keys()];
    expect(await Promise.all(values.map((value) => echo(queue, value)))).toEqual(values);
    expect(await connections()).toBe(3);
    await queue.close();
    await until(async () => (await connections()) === 0);
  });

  test("a worker whose connection goes silent as it begins to listen opens another", async () => {
    const { url } = await database("listening");
    const producer = queueOn({ url });
    await producer.job("x");
    const proxy = await startProxy(url);
    const errors = [];
    proxy.silenceAt("LISTEN ");
    queueOn({
      url: proxy.url,
      connectTimeout: 1000,
      onError: (error) => errors.push(error),
    }).work();
    await until(() => errors.length > 0);
    expect(await echo(producer, 1)).toBe(1);
  });

  test("a worker that waits for a distant job replaces a silent listener, and takes a new job", async () => {
    const { url } = await database("distant");
    const producer = queueOn({ url });
    await producer.enqueue(Echo, {}, { delay: 1e8 });
    const proxy = await startProxy(url);
    queueOn({ url: proxy.url, connectTimeout: 1000 }).work();
    await until(() => proxy.listens() > 0);
    await sleep(300);
    proxy.silenceListeners();
    const listens = proxy.listens();
    const job = await producer.enqueue(Echo);
    await until(async () => (await job.status()).state === "finished");
    await until(() => proxy.listens() > listens);
  });

  test("a wake does not put back a job that a worker is just taking", async () => {
    const { url, owner } = await database("promoting");
    const job = await queueOn({ url }).enqueue(Echo, {}, { delay: 1e8 });
    await owner.query("begin; update bullmq.job set state = 'active'");
    const woken = job.wake();
    await until(async () => (await owner.query("select from pg_locks where not granted")).rowCount);
    await owner.query("commit");
    expect(await woken).toBe(false);
    expect((await owner.query("select state from bullmq.job")).rows).toEqual([{ state: "active" }]);
  });

  test("statements go on unprepared where sessions forget them, as behind a pooler", async () => {
    const { url, owner } = await database("pooler");
    const clients = [];
    class Client extends pg.Client {
      constructor(options) {
        super(options);
        clients.push(this.on("end", () => clients.splice(clients.indexOf(this), 1)));
      }
    }
    const queue = queueOn({ connection: { postgres: { connectionString: url, max: 1, Client } } });
    const prepared = async () =>
      (await clients.at(-1).query("select from pg_prepared_statements")).rowCount;
    await queue.enqueue(Echo);
    expect(await prepared()).toBeGreaterThan(0);

    await clients.at(-1).query("deallocate all");
    await queue.enqueue(Echo);
    await queue.enqueue(Echo);
    expect([(await owner.query("select from bullmq.job")).rowCount, await prepared()]).toEqual([
      3, 0,
    ]);
  });

  test("a schema can be chosen, and a URL may carry options", async () => {
    const { url, owner } = await database("schemas");
    const connectionString = `${url}?options=-c%20work_mem%3D8MB&application_name=shop`;
    const queue = queueOn({ connection: { postgres: { connectionString, schema: "jobs" } } });
    queue.work();
    expect(await echo(queue, 1)).toBe(1);
    expect((await owner.query("select from jobs.job")).rowCount).toBe(1);
  });
});

describe.runIf(HAS_REDIS).concurrent("Redis", () => {
  withCleanUps();

  async function redis(...settings) {
    const server = await startRedis(["repl-diskless-sync-delay 0", ...settings]);
    const admin = new Redis(server.url).on("error", () => {});
    afterwards(() => admin.disconnect() ?? server.stop());
    return { ...server, admin };
  }

  async function replicated() {
    const primary = await redis();
    const replica = await redis(`replicaof 127.0.0.1 ${primary.port}`);
    await until(async () => (await replica.admin.info()).includes("master_link_status:up"));
    return [primary, replica];
  }

  async function clusterNode() {
    const node = await redis(
      "cluster-enabled yes",
      `cluster-port ${await freePort()}`,
      "cluster-announce-ip 127.0.0.1",
    );
    await node.admin.cluster("addslotsrange", 0, 16383);
    await until(async () => (await node.admin.cluster("info")).includes("cluster_state:ok"));
    return node;
  }

  test("producers and workers leave a primary that has become a replica", async () => {
    const [primary, replica] = await replicated();
    const proxy = await startProxy(primary.url);
    const queue = queueOn({ url: proxy.url });
    queue.work();
    await echo(queue, 1);
    await replica.admin.replicaof("no", "one");
    await primary.admin.replicaof("127.0.0.1", replica.port);
    proxy.mend(replica.url);
    expect(await echo(queue, 2)).toBe(2);
  });

  test("a queue follows Sentinel to the new primary", async () => {
    const [primary, replica] = await replicated();
    const sentinel = await redis(
      `sentinel monitor shop 127.0.0.1 ${primary.port} 1`,
      "sentinel down-after-milliseconds shop 1000",
      "sentinel failover-timeout shop 3000",
    );
    const sentinels = [{ host: "127.0.0.1", port: sentinel.port }];
    const queue = queueOn({
      connection: { redis: { sentinels, name: "shop" } },
      connectTimeout: 60_000,
    });
    queue.work();
    await echo(queue, 1);
    const job = await queue.enqueue(Echo, { value: 2 }, { delay: 1000 });
    await until(async () => (await replica.admin.keys(`*${job.id}`)).length > 0);
    await primary.stop();
    expect([await echo(queue, 3), (await job.outcome()).result]).toEqual([3, 2]);
  });

  test("a cluster works through its client, and its URL is refused with the reason", async () => {
    const node = await clusterNode();
    await expect(queueOn({ url: node.url }).enqueue(Echo)).rejects.toThrow("it is a Redis cluster");

    const cluster = new Cluster([{ host: "127.0.0.1", port: node.port }]);
    afterwards(() => cluster.disconnect());
    for (const prefix of [undefined, "plain", "{tagged}"]) {
      const queue = queueOn({ connection: { redis: cluster }, prefix });
      queue.work();
      expect(await echo(queue, 1)).toBe(1);
      expect(await queue.jobs({ state: "finished" })).toHaveLength(1);
      await queue.close();
    }
    expect(await cluster.ping()).toBe("PONG");
  });

  test("a cluster's connection that has gone silent is made anew", async () => {
    const node = await clusterNode();
    const proxy = await startProxy(node.url);
    const address = { host: "127.0.0.1", port: Number(new URL(proxy.url).port) };
    const natMap = { [`127.0.0.1:${node.port}`]: address };
    const cluster = new Cluster([address], { natMap, lazyConnect: true });
    const queue = queueOn({ connection: { redis: cluster }, connectTimeout: 1000 });
    await until(() => queue.enqueue(Echo, {}, { id: "a" }).catch(() => false));
    proxy.silence();
    proxy.mend();
    await until(() => queue.enqueue(Echo, {}, { id: "b" }).catch(() => false));
    expect(await queue.jobs({ state: "waiting" })).toHaveLength(2);
  });

  test("a client is copied, so closing the queue leaves it open and nothing else", async () => {
    const { admin } = await redis();
    const queue = queueOn({ connection: { redis: admin } });
    queue.work();
    expect(await echo(queue, 1)).toBe(1);
    await queue.close();
    await until(async () => (await admin.info()).includes("connected_clients:1\r"));
  });

  test("memory is bounded by the jobs that are kept", async () => {
    const { url, admin } = await redis();
    const queue = queueOn({ url, keepFinishedFor: 1000 });
    queue.work();
    for (let at = 0; at < 30; at++) await echo(queue, "x".repeat(100_000));
    await sleep(1100);
    await echo(queue, 1);
    const sizes = await Promise.all(
      (await admin.keys("*")).map((key) => admin.memory("USAGE", key)),
    );
    expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(100_000);
  });
});

test("an ioredis that cannot recover from a silent connection is refused", () => {
  const manifest = createRequire(import.meta.url)("ioredis/package.json");
  const { version } = manifest;
  onTestFinished(() => void Object.assign(manifest, { version }));
  manifest.version = "5.3.10";
  expect(() => createQueue({ name: "q", url: "redis://127.0.0.1:1", commands: [] })).toThrow(
    /needs ioredis 5\.4\.2 or later.*found 5\.3\.10/,
  );
});

test("what cannot work is refused by name, before any connection", async () => {
  const url = `redis://127.0.0.1:${await freePort()}`;
  const create = (options) => createQueue({ name: "q", commands: [Echo], ...options });
  for (const [options, message] of [
    [{ url: `${url}?keyPrefix=a` }, 'give the option "prefix"'],
    [{ connection: { redis: { keyPrefix: "a" } } }, 'give the option "prefix"'],
    [{ url: `${url}?sentinels=a` }, "a URL cannot carry sentinels"],
    [{ url: `${url},127.0.0.1:1` }, "a URL cannot carry several hosts"],
    [{ url: url.replace("redis", "redis+sentinel") }, 'give "connection"'],
    [{ url, connection: { redis: {} } }, "not both"],
    [{ connection: {} }, 'either "redis" or "postgres"'],
    [{ connection: { mysql: {} } }, 'unknown option "connection.mysql"'],
    [{ connection: { postgres: new pg.Pool() } }, "and not a pool"],
    [{ url, prefix: "a b" }, 'option "prefix"'],
  ]) {
    expect(() => create(options)).toThrow(message);
  }

  const queue = create({ url });
  for (const [when, message] of [
    [{}, "give either"],
    [{ every: 5, cron: "* * * * *" }, "give either"],
    [{ every: 0.5 }, 'option "every"'],
    [{ cron: "61 * * * *" }, 'option "cron"'],
    [{ cron: "0 0 31 2 *" }, 'option "cron"'],
    [{ cron: "* * * * *", timeZone: "Mars/Olympus" }, 'option "timeZone"'],
  ]) {
    await expect(queue.schedule("x", Echo, {}, when)).rejects.toThrow(message);
  }
  await expect(queue.jobs({ state: "active" })).rejects.toThrow("one of waiting, delayed");
  await expect(queue.close({ handover: true })).rejects.toThrow('unknown option "handover"');
});
