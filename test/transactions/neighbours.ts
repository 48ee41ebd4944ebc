import { beforeEach, describe, expect, test, vi } from "vitest";
import { sleep } from "../support/commands.js";
import { Atomic, worldOf } from "./world.js";

/** Other requests, on the one connection that a transaction has. */
export function neighbours(driver, url, { isBare }) {
  const world = worldOf(driver, url);
  const { query, insert, notes } = world;
  const writes = (text, then) => world.writes(text, then, { transactional: true });

  /** Calls `meanwhile` from outside, once the transaction has written. */
  async function beside(meanwhile, then, around = (Step) => Step) {
    let tell;
    const other = new Promise((resolve) => {
      tell = resolve;
    }).then(meanwhile);
    const body = async (self) => {
      tell();
      await sleep(20);
      return then(self, other);
    };
    const [done] = await Promise.all([around(writes("own", body)).call(), other]);
    return done;
  }

  test("a plain write of another request outlasts a rollback", async () => {
    const done = await beside(
      () => insert(world.db, "other"),
      (self) => self.fail(),
    );
    expect([done.status, await notes(), world.suppressed]).toEqual(["failure", ["other"], []]);
  });

  test("another request's bad statement, or own transaction, does not doom it", async () => {
    const others = async () => {
      await expect(query("select * from missing")).rejects.toThrow();
      await driver.within(world.db, (db) => insert(db, "other"));
    };
    expect((await beside(others, () => {})).status).toBe("success");
    expect(await notes()).toEqual(["other", "own"]);
  });

  test("of many requests side by side, each that was told of success has its row", async () => {
    const request = async (_, n) => {
      await sleep(n);
      if (n % 2) return insert(world.db, "plain");
      return writes("lost", (self) => sleep(2).then(() => self.fail())).call();
    };
    await Promise.all(Array.from({ length: 40 }, request));
    expect(await notes()).toEqual(Array(20).fill("plain"));
  });

  if (!isBare) return;

  test("its own work may use the outer object", async () => {
    await writes("own", (self) => insert(world.db, "outer").then(() => self.fail())).call();
    expect([await notes(), world.suppressed]).toEqual([[], []]);
  });

  test("a detached write waits for it, and outlasts its rollback", async () => {
    let audit;
    await writes("own", async (self) => {
      audit = world.writes("audit").run({}, { detached: true });
      await sleep(20);
      self.fail();
    }).call();
    await audit;
    expect(await notes()).toEqual(["audit"]);
  });

  /** Waits for another request's statement, with the clock running fast. */
  async function outwait(other) {
    await vi.advanceTimersByTimeAsync(60_000);
    return other;
  }

  describe("a statement that it waits for is let in", () => {
    beforeEach(
      () =>
        void vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"], shouldAdvanceTime: true }),
    );

    test("a read, with no more said", async () => {
      const done = await beside(
        () => notes(),
        (self, other) => outwait(other).then((seen) => self.fail(`${seen}`)),
      );
      expect([done.reason, world.suppressed]).toEqual(["own", []]);
    });

    test.each(["transaction", "savepoint"])(
      "a write, and a %s that drops it says so",
      async (kind) => {
        const around = (Step) =>
          kind === "savepoint" ? Atomic.step(Step, { optional: true }) : Step;
        await beside(
          () => insert(world.db, "awaited"),
          (self, other) => outwait(other).then(() => self.fail()),
          around,
        );
        expect([await notes(), world.suppressed.map(({ error }) => error.message)]).toEqual([
          [],
          [expect.stringContaining("have been rolled back with it")],
        ]);
      },
    );
  });
}
