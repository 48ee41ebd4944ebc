import { randomUUID } from "node:crypto";
import { Command, configure, Sequence } from "behest";
import { createQueue } from "behest/queue";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { newId } from "../../../src/execution/id.js";
import { Marks } from "../../../src/queue/commits/marks.js";
import { CommitTable } from "../../../src/queue/commits/table.js";
import { command } from "../../support/commands.js";

export class Echo extends Command {
  execute() {
    return this.context.value;
  }
}

const AWKWARD = "it's ? $1 :name \\ \0 \ud800 🙂";

/** What a commit table must do through every adapter. `queueUrl` is the queue's own server. */
export function commitTableOn(driver, url, queueUrl) {
  let connection;
  let db;
  beforeAll(async () => {
    connection = await driver.open(url());
    db = connection.db;
  });
  afterAll(() => connection.close());
  beforeEach(() => configure({ services: { db }, transaction: driver.adapter("db") }));

  function open() {
    const name = randomUUID();
    const commitTable = `Order-${name}`;
    const onError = vi.fn();
    const settings = { name, url: queueUrl(), commands: [Echo], commitTable, onError };
    const queue = createQueue(settings);
    onTestFinished(() => queue.close().then(() => expect(onError.mock.calls).toEqual([])));
    const table = new CommitTable(settings, 10_000);
    const jobs = {};
    const enqueues = (id, then = () => {}, options = { transactional: true }) =>
      command(
        "Enqueues",
        async (self) => {
          jobs[id] = await queue.enqueue(Echo, { value: AWKWARD }, { id, inside: self });
          await then(self);
        },
        options,
      );
    const queued = async () => (await queue.jobs({ state: "waiting" })).map(({ id }) => id).sort();
    const rowsOf = (id, kind) =>
      table.apart(table.database(), (rows) => rows.of(`job-${id}`, kind));
    return { queue, table, jobs, enqueues, queued, rowsOf };
  }

  test("a job is on the queue when its transaction and savepoint have committed, and only then", async () => {
    const { jobs, enqueues, queued, rowsOf } = open();
    const fails = (self) => self.fail();
    const isOpen = () => expect(jobs.kept.outcome()).rejects.toThrow("transaction is still open");
    await Sequence.with({ transactional: true })
      .step(enqueues("kept", isOpen))
      .step(enqueues("dropped", fails, {}), { optional: true })
      .callOrThrow();
    await enqueues("failed", fails).call();
    await enqueues("plain", fails, {}).call();
    expect([await queued(), await rowsOf("kept", "enqueued")]).toEqual([["kept", "plain"], []]);
    await expect(jobs.dropped.outcome()).rejects.toThrow("transaction was rolled back");
  });

  test("a job follows a transaction of the caller's", async () => {
    const { queue, table, jobs, enqueues, queued } = open();
    await table.prepare();
    const both = async (prefix, own) => {
      await enqueues(`${prefix}-nested`).callOrThrow({}, { services: { db: own } });
      await enqueues(`${prefix}-plain`, undefined, {}).callOrThrow({}, { services: { db: own } });
      expect(await queued()).toEqual([]);
    };
    const dropping = driver.within(db, async (own) => {
      await both("dropped", own);
      if (!driver.holdsAll)
        await expect(jobs["dropped-plain"].outcome()).rejects.toThrow("still open");
      throw new Error("Not today");
    });
    await expect(dropping).rejects.toThrow("Not today");
    await driver.within(db, (own) => both("kept", own));

    expect((await jobs["kept-plain"].status()).state).toBe("waiting");
    queue.work();
    await vi.waitFor(async () => {
      const finished = await queue.jobs({ state: "finished" });
      expect(finished.map(({ id }) => id).sort()).toEqual(["kept-nested", "kept-plain"]);
    }, 20_000);
    expect((await jobs["kept-nested"].outcome()).result).toBe(AWKWARD);
    expect(await queue.job("dropped-nested")).toBeUndefined();
  });

  test("a mark is found if it committed, and is barred if not", async () => {
    const { table } = open();
    const marks = new Marks(table, "job-a", undefined);
    const marking = (key, then = () => {}) =>
      command("Marks", (self) => marks.mark(self.services, key).then(() => then(self)), {
        transactional: true,
      }).call();
    const [committed, dropped] = [newId(), newId()];
    await marking(committed);
    await marking(dropped, (self) => self.fail());
    expect([await marks.settle(committed), await marks.settle(dropped)]).toEqual([true, false]);
    expect([(await marking(dropped)).status, await marks.settle(dropped)]).toEqual([
      "error",
      false,
    ]);

    const inFlight = newId();
    let settling;
    await marking(inFlight, () => {
      settling = marks.settle(inFlight);
      return new Promise((resolve) => setTimeout(resolve, 20));
    });
    expect(await settling).toBe(true);
  });
}
