import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { configure } from "behest";
import { DataSource } from "typeorm";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { startPostgres } from "../../examples/queue/postgres.js";
import { command, Fails } from "../support/commands.js";
import { ROOT, writeFiles } from "../support/programs.js";
import { Atomic, atomic, BAD_SQL } from "../transactions/world.js";
import { besideSource, filesOf } from "./pages.js";

const FILES = filesOf("docs/recipes.md");

let source;
beforeAll(async () => {
  const server = await startPostgres();
  vi.stubEnv("DATABASE_URL", server.url);
  source = await new DataSource({ type: "postgres", url: server.url }).initialize();
  await source.query("create table posts (id serial, title text unique)");
  return () => source.destroy().then(() => server.stop());
});

// Importing a recipe configures, so each test has its own copy.
let load;
beforeEach(async () => {
  const folder = besideSource(FILES);
  load = (name) => import(join(folder, name));
  await source.query("delete from posts");
});

const titles = async () =>
  (await source.query("select title from posts order by 1")).map((row) => row.title);

describe("the page's own unit test", async () => {
  mkdirSync(join(ROOT, ".scratch"), { recursive: true });
  const folder = writeFiles(mkdtempSync(join(ROOT, ".scratch/behest-")), FILES);
  afterAll(() => rmSync(folder, { recursive: true }));
  await import(join(folder, "posts.test.ts"));
});

describe("on the repository", () => {
  let database;
  beforeEach(async () => {
    database = await load("database.ts");
  });
  afterEach(() => database.pool.end());

  test("a post is created, replaced and deleted", async () => {
    const { CreatePost, ReplacePost, DeletePost } = await load("posts.ts");
    const id = await ReplacePost.run({ id: await CreatePost.run({ title: "a" }), title: "b" });
    expect(await titles()).toEqual(["b"]);
    await DeletePost.run({ id });
    const again = await ReplacePost.call({ id, title: "c" });
    expect([again.status, again.reason, await titles()]).toEqual(["failure", "notFound", []]);
  });

  test("a replacement that breaks keeps the old post", async () => {
    const { ReplacePost } = await load("posts.ts");
    const id = await database.posts.add("a");
    await database.posts.add("b");
    const { status } = await ReplacePost.call({ id, title: "b" });
    expect([status, await titles()]).toEqual(["error", ["a", "b"]]);
  });

  test("the server action gives plain data, and no word of the database's", async () => {
    const { createPost } = await load("actions.ts");
    expect([await createPost("a"), await createPost(""), await createPost("a")]).toStrictEqual([
      { status: "success", output: {}, result: expect.any(Number) },
      { status: "invalid", errors: { title: [expect.any(String)] } },
      { status: "error" },
    ]);
    expect(await titles()).toEqual(["a"]);
  });
});

describe("the adapter for TypeORM", () => {
  const use = (transaction) => configure({ services: { manager: source.manager }, transaction });
  beforeEach(async () => use((await load("typeorm.ts")).transaction));

  const adds = (title) =>
    command("Adds", ({ services }) =>
      services.manager.query("insert into posts (title) values ($1)", [title]),
    );
  const Swallows = command("Swallows", ({ services }) =>
    services.manager.query(BAD_SQL).catch(() => {}),
  );

  test.each([
    ["commits", Atomic.step(adds("b")), "success", ["a", "b"]],
    ["rolls back", Fails, "failure", []],
    ["tells of a swallowed error", Swallows, "error", []],
    [
      "has savepoints",
      Atomic.step(Atomic.step(adds("lost")).step(Swallows), { optional: true }).step(adds("b")),
      "success",
      ["a", "b"],
    ],
    [
      "refuses a level",
      atomic(undefined, { transactional: { isolation: "serializable" } }),
      "error",
      [],
    ],
  ])("%s", async (_, Last, status, left) => {
    const done = await Atomic.step(adds("a")).step(Last).call();
    expect([done.status, await titles()]).toEqual([status, left]);
  });

  test("would, without its check, call a swallowed error a success with no rows", async () => {
    use(({ manager }, work) => manager.transaction((inside) => work({ manager: inside })));
    const done = await Atomic.step(adds("a")).step(Swallows).call();
    expect([done.status, await titles()]).toEqual(["success", []]);
  });
});
