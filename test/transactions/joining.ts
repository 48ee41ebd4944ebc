import { AsyncLocalStorage } from "node:async_hooks";
import { configure, currentCommand } from "behest";
import { beforeEach, expect, test } from "vitest";
import { command, Fails, sleep } from "../support/commands.js";
import { Atomic, atomic, BAD_SQL, testIf, worldOf } from "./world.js";

/** Plain calls inside a transaction, under `ambient`. */
export function joining(driver, url) {
  const world = worldOf(driver, url);
  const { query, insert, notes, writes } = world;
  beforeEach(() => configure({ ambient: new AsyncLocalStorage() }));

  const Follow = command("Follow", ({ input: { src, dst } }) =>
    insert(currentCommand().services.db, `${src}>${dst}`),
  );
  const Unfollow = command("Unfollow", ({ input: { src, dst }, services }) =>
    query(`delete from notes where text = '${src}>${dst}'`, services.db),
  );

  test("a call's delete is undone, or committed, with its caller", async () => {
    const Block = atomic(async (self) => {
      await Unfollow.call({ src: "a", dst: "b" });
      const left = await notes(self.services.db);
      if (self.input.fails) self.fail(`${left.length} left`);
    });
    await Follow.run({ src: "a", dst: "b" });
    expect([(await Block.call({ fails: true })).reason, await notes()]).toEqual([
      "0 left",
      ["a>b"],
    ]);
    await Block.run();
    expect(await notes()).toEqual([]);
  });

  test("requests side by side, more than there are connections, keep to their own", async () => {
    const Request = atomic(async (self) => {
      const { src } = self.input;
      await sleep(src % 3);
      await Promise.all(["x", "y"].map((dst) => Follow.run({ src, dst })));
      if (src % 2) self.fail();
    });
    const all = await Promise.all([1, 2, 3, 4, 5, 6].map((src) => Request.call({ src })));
    expect(all.map((each) => `${each.status} ${each.children.length}`).join()).toBe(
      Array(3).fill("failure 2,success 2").join(),
    );
    expect(await notes()).toEqual(["2>x", "2>y", "4>x", "4>y", "6>x", "6>y"]);
  });

  test("a call that fails loses its own writes alone", async () => {
    const Breaks = writes("lost", (self) => query(BAD_SQL, self.services.db));
    await Atomic.step(writes("kept", () => Breaks.call({}).then(() => {}))).run();
    expect([await notes(), world.log]).toEqual([["kept"], ["committed kept"]]);
  });

  test("a call from compute, or from this.transaction, joins too", async () => {
    const follow = async (dst) => void (await Follow.run({ src: "a", dst }));
    const Part = command("Part", (self) => self.transaction(() => follow("c")));
    const done = await Atomic.compute(() => follow("b"))
      .step(Part)
      .step(Fails)
      .call();
    expect([done.reason, await notes()]).toEqual(["no", []]);
  });

  test("a call from afterCommit, or after the end, has a transaction of its own", async () => {
    const own = (text, then) => writes(text, then, { transactional: true }).call({});
    let late;
    const Leaves = command("Leaves", (self) => {
      self.afterCommit(async () => [await own("effect"), await own("lost", (it) => it.fail())]);
      late = sleep(0)
        .then(() => running)
        .then(() => own("late"));
    });
    const running = Atomic.step(Leaves).run();
    await running;
    expect([(await late).parent, await notes()]).toEqual([undefined, ["effect", "late"]]);
  });

  // On one connection it could only start when its caller has ended.
  testIf(!driver.single)("a detached call outlasts its caller's rollback", async () => {
    const Audits = writes("lost", () => Follow.run({ src: "a", dst: "b" }, { detached: true }));
    const done = await Atomic.step(Audits).step(Fails).call();
    expect([done.reason, await notes()]).toEqual(["no", ["a>b"]]);
  });

  testIf(driver.single)("a detached transaction waits for its caller's to end", async () => {
    let audit;
    const Audits = writes("lost", () => {
      audit = Atomic.step(writes("audit")).run({}, { detached: true });
    });
    await Atomic.step(Audits).step(Fails).call();
    await audit;
    expect(await notes()).toEqual(["audit"]);
  });
}
