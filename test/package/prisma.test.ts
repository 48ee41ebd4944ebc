import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { configure } from "behest";
import { isConflict, prismaTransaction } from "behest/transactions";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startPostgres } from "../../examples/queue/postgres.js";
import { commitTableOn } from "../queue/commits/enqueuing.js";
import { sleep } from "../support/commands.js";
import { hasMariaDb, startMariaDb } from "../support/mariadb.js";
import { outputOf, ROOT, writeFiles } from "../support/programs.js";
import "../support/setup.js";
import { basics } from "../transactions/basics.js";
import { conflicts } from "../transactions/conflicts.js";
import { integrity } from "../transactions/integrity.js";
import { joining } from "../transactions/joining.js";
import { statements } from "../transactions/statements.js";
import { Atomic, atomic, told, worldOf } from "../transactions/world.js";

let folder;
let installed;
beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), "behest-prisma-"));
  cpSync(join(ROOT, "test/package/prisma"), folder, { recursive: true });
  await outputOf("npm", ["ci", "--ignore-scripts", "--no-audit", "--prefer-offline"], {
    cwd: folder,
  });
  installed = createRequire(join(folder, "package.json"));
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

async function generateClient(provider) {
  const schema = `
    generator client {
      provider = "prisma-client-js"
      output   = "./${provider}"
    }
    datasource db {
      provider = "${provider}"
    }
    model Stock {
      id    Int     @id
      count Int
      twin  Int?
      other Stock?  @relation("twin", fields: [twin], references: [id])
      twins Stock[] @relation("twin")
      @@map("stock")
    }`;
  writeFiles(folder, { "schema.prisma": schema });
  // Generating never runs the schema engine. Told that it has one, Prisma downloads nothing.
  const env = {
    CHECKPOINT_DISABLE: "1",
    PRISMA_SCHEMA_ENGINE_BINARY: join(folder, "package.json"),
  };
  await outputOf("node", ["node_modules/prisma/build/index.js", "generate"], { cwd: folder, env });
  return installed(`./${provider}`).PrismaClient;
}

const databases = {
  postgresql: {
    start: startPostgres,
    connect(url) {
      const pool = new (installed("pg").Pool)({ connectionString: url, max: 5 });
      const adapter = new (installed("@prisma/adapter-pg").PrismaPg)(pool, {
        disposeExternalPool: true,
      });
      return { adapter, borrowed: () => pool.totalCount - pool.idleCount };
    },
  },
  ...(hasMariaDb() && {
    mysql: {
      start: startMariaDb,
      connect(url) {
        const { hostname: host, port } = new URL(url);
        const options = { host, port, user: "root", database: "shop", connectionLimit: 5 };
        const adapter = new (installed("@prisma/adapter-mariadb").PrismaMariaDb)(options);
        return { adapter, borrowed: () => 0 };
      },
    },
  }),
};

const LEVELS = { "read committed": "ReadCommitted", serializable: "Serializable" };
const PATIENT = { timeout: 120_000, maxWait: 120_000 };

describe.each(Object.entries(databases))("Prisma on %s", (provider, { start, connect }) => {
  let server;
  let PrismaClient;
  beforeAll(async () => {
    [server, PrismaClient] = await Promise.all([start(), generateClient(provider)]);
  });
  afterAll(() => server.stop());
  const url = () => server.url;

  const driver = {
    mysql: provider === "mysql",
    adapter: (key) => prismaTransaction(key, PATIENT),
    open(url) {
      const { adapter, borrowed } = connect(url);
      const db = new PrismaClient({ adapter });
      return { db, borrowed, close: () => db.$disconnect() };
    },
    query: async (db, text) => db.$queryRawUnsafe(text),
    within: (db, work, level) =>
      db.$transaction(work, { ...PATIENT, isolationLevel: LEVELS[level] }),
  };

  describe("basics", () => basics(driver, url));
  describe("integrity", () => integrity(driver, url));
  describe("joining", () => joining(driver, url));
  describe("conflicts", () => conflicts(driver, url));
  describe("statements", () => statements(driver, url, driver.mysql ? "mysql" : "postgres"));

  describe("a commit table", () => {
    let queueServer;
    beforeAll(async () => {
      queueServer = await startPostgres();
      return () => queueServer.stop();
    });
    commitTableOn(driver, url, () => queueServer.url);
  });

  describe("with models", () => {
    const world = worldOf(driver, url);
    const { query, notes, writes } = world;
    beforeAll(() => query("create table stock (id int primary key, count int not null, twin int)"));

    test("a model's writes follow their savepoint, through the caller's extensions", async () => {
      const db = world.db.$extends({
        model: {
          stock: {
            add(id) {
              return this.create({ data: { id, count: 0 } });
            },
          },
        },
      });
      const adds = (...ids) =>
        atomic(async ({ services }) => {
          for (const id of ids) await services.db.stock.add(id);
        });
      await Atomic.step(adds(1))
        .step(adds(2, 1), { optional: true })
        .step(adds(3))
        .callOrThrow({}, { services: { db } });
      expect(await db.stock.findMany({ select: { id: true }, orderBy: { id: "asc" } })).toEqual([
        { id: 1 },
        { id: 3 },
      ]);
    });

    test("a model's write conflict is a conflict", async () => {
      await world.db.stock.create({ data: { id: 9, count: 0 } });
      let reads = 0;
      const Takes = atomic(
        async ({ services: { db } }) => {
          const { count } = await db.stock.findUnique({ where: { id: 9 } });
          for (reads++; reads < 2; ) await sleep(5);
          await db.stock.update({ where: { id: 9 }, data: { count: count + 1 } });
        },
        {
          transactional: { isolation: "serializable" },
          retry: { attempts: 5, delay: 20, on: isConflict },
        },
      );
      await Promise.all([Takes.callOrThrow(), Takes.callOrThrow()]);
      expect((await world.db.stock.findUnique({ where: { id: 9 } })).count).toBe(2);
    });

    test("in the caller's transaction, operations are still lazy and follow relations", async () => {
      const Reads = atomic(async ({ services: { db } }) => {
        db.stock.create({ data: { id: 19, count: 0 } });
        await db.stock.createMany({
          data: [
            { id: 20, count: 7 },
            { id: 21, count: 0, twin: 20 },
          ],
        });
        const { count } = await db.stock.findUnique({ where: { id: 21 } }).other();
        return [count, await db.stock.count({ where: { id: 19 } })];
      });
      const done = await driver.within(world.db, (db) =>
        Reads.callOrThrow({}, { services: { db } }),
      );
      expect(done.result).toEqual([7, 0]);
    });

    test("a helper's tagged COMMIT ends error, with no row", async () => {
      const done = await Atomic.step(
        writes("a", (self) => self.services.db.$executeRaw`COMMIT`),
      ).call();
      expect([done.reason, await notes()]).toEqual([expect.stringContaining("COMMIT may not"), []]);
    });

    test("work that outlasts the timeout ends error, with no row", async () => {
      configure({ transaction: prismaTransaction("db", { timeout: 300 }) });
      const done = await Atomic.step(writes("a", () => sleep(400))).call();
      expect([told(done.cause), await notes(), world.log]).toEqual([
        expect.stringContaining("300 ms"),
        [],
        [],
      ]);
    });

    test("maxWait limits the wait for a connection", async () => {
      let release;
      const released = new Promise((resolve) => {
        release = resolve;
      });
      const holders = Array.from({ length: 5 }, () => driver.within(world.db, () => released));
      await sleep(200);
      configure({ transaction: prismaTransaction("db", { maxWait: 20 }) });
      // Sooner than Prisma's own limit would end the wait.
      const timer = setTimeout(release, 1500);
      const done = await Atomic.step(writes("a")).call();
      clearTimeout(timer);
      release();
      await Promise.all(holders);
      expect([done.cause?.code, await notes()]).toEqual(["P2028", []]);
    });
  });
});
