import { once } from "node:events";
import { expect, test } from "vitest";
import { sleep } from "../support/commands.js";
import { onEachBackEnd, until } from "./back-ends.js";
import {
  Audited,
  ByHand,
  DiesClosing,
  Flat,
  Namesake,
  Nested,
  Retried,
  readDiary,
  Spoiled,
  Together,
  Unit,
  Unsaved,
} from "./commands.js";

const FORWARDS = ["A", "B", "C", "D", "E", "F"];
const BACKWARDS = ["-E", "-D", "-C", "-B", "-A"];

onEachBackEnd((open) => {
  test.concurrent("SIGKILL in any one step or undo repeats that one alone", async () => {
    const { queue, diary, keepWorker } = open();
    keepWorker();
    const all = [...FORWARDS, ...BACKWARDS];
    await Promise.all(
      all.map(async (point) => {
        const context = { diary: diary + point, amount: "7", failAt: "F", die: { [point]: 1 } };
        const outcome = await (await queue.enqueue(Nested, context)).outcome();
        expect(outcome).toMatchObject({
          status: "failure",
          reason: "F says no",
          metadata: { at: "F" },
          causedBy: 8,
          suppressedErrors: [],
        });

        const entries = readDiary(context.diary);
        expect(entries.map(({ event }) => event)).toEqual(
          all.flatMap((each) => (each === point ? [each, each] : each)),
        );
        for (const { event, had } of entries.filter((entry) => entry.had)) {
          const name = event.slice(1);
          expect(had).toEqual([{ amount: 7 }, { [name]: `by ${name}` }, `result of ${name}`]);
        }
      }),
    );
  });

  test.concurrent("a job survives a crash in every step, each of which keeps a key of its own", async () => {
    const { queue, diary, keepWorker, entries, events } = open();
    keepWorker({ maxCrashes: 3 });
    const die = Object.fromEntries(FORWARDS.map((each) => [each, 1]));
    const { status, context } = await (
      await queue.enqueue(Nested, { diary, die, amount: "7" })
    ).outcome();

    expect([status, events()]).toEqual(["success", "A A B B C C D D E E F F"]);
    const outputs = Object.fromEntries(FORWARDS.map((each) => [each, `by ${each}`]));
    expect(context).toEqual({ diary, die, amount: "7", ...outputs });
    const keys = entries().map(({ key }) => key);
    expect(keys).toEqual([...new Set(keys)].flatMap((key) => [key, key]));
  });

  test.concurrent("a parallel step that has finished does not run again when its sibling's worker dies", async () => {
    const { queue, diary, keepWorker, events, release, records } = open();
    const worker = keepWorker();
    const job = await queue.enqueue(Together, { diary, hold: "B" }, { id: "both" });
    await until(async () => events() === "A B" && (await records("both")).join().includes("by A"));
    worker.kill("SIGKILL");
    await once(worker, "exit");
    release();
    expect((await job.outcome()).context).toMatchObject({ A: "by A", B: "by B", C: "by C" });
    expect(events()).toBe("A B B C");
  });

  test.concurrent("a transactional sequence is one unit", async () => {
    const { queue, diary, keepWorker, events } = open();
    keepWorker();
    const { status } = await (await queue.enqueue(Unit, { diary, die: { C: 1 } })).outcome();
    expect([status, events()]).toEqual(["success", "A B C B C"]);
  });

  test.concurrent("a child that a step called by hand is undone by the next worker", async () => {
    const { queue, diary, keepWorker, events } = open();
    keepWorker();
    await (await queue.enqueue(ByHand, { diary, die: { C: 1 }, failAt: "C" })).outcome();
    expect(events()).toBe("A B C C -B -A");
  });

  test.concurrent("a step that kills every worker is given up, and what was done is undone", async () => {
    const { queue, diary, keepWorker, events } = open();
    keepWorker({ maxCrashes: 3 });
    const { status, reason } = await (
      await queue.enqueue(Flat, { diary, die: { C: 99 } })
    ).outcome();
    expect([status, reason]).toEqual([
      "error",
      "Flat was given up: 3 workers died at the same point",
    ]);
    expect(events()).toBe("A B C C C -B -A");
  });

  test.concurrent("a first step that kills every worker is given up too", async () => {
    const { queue, diary, keepWorker, events } = open();
    keepWorker({ maxCrashes: 2 });
    const outcome = await (await queue.enqueue(Flat, { diary, die: { A: 99 } })).outcome();
    expect([outcome.status, outcome.context.diary, events()]).toEqual(["error", diary, "A A"]);
  });

  test.concurrent("an undo that kills every worker is reported, and the others still run", async () => {
    const { queue, diary, keepWorker, events } = open();
    keepWorker({ maxCrashes: 2 });
    const job = await queue.enqueue(Flat, { diary, failAt: "C", die: { "-B": 99 } });
    expect(await job.outcome()).toMatchObject({
      reason: "C says no",
      suppressedErrors: [{ command: "B", phase: "rollback" }],
    });
    expect(events()).toBe("A B C -B -B -A");
  });

  test.concurrent("a job whose closing hook kills every worker still ends", async () => {
    const { queue, diary, keepWorker, events } = open();
    keepWorker({ maxCrashes: 2 });
    const job = await queue.enqueue(DiesClosing, {
      diary,
      failAt: "B",
      die: { onInterrupted: 99 },
    });
    expect(await job.outcome()).toMatchObject({
      reason: "B says no",
      suppressedErrors: [{ phase: "onInterrupted" }],
    });
    expect(events()).toBe("A B -A onInterrupted onInterrupted");
  });

  test.concurrent.each([
    ["starts no further step", undefined, "success", "A B B C"],
    ["rolls nothing back", "B", "failure", "A B B -A"],
  ])("a frozen worker that wakes without its job %s", async (_, failAt, status, expected) => {
    const { queue, diary, startWorker, events, errors } = open();
    const frozen = startWorker();
    const job = await queue.enqueue(Flat, { diary, freeze: "B", failAt });
    await until(() => events() === "A B");
    startWorker();
    const outcome = await job.outcome();

    frozen.kill("SIGCONT");
    await until(() => errors.some((message) => message.includes("has lost the job")));
    frozen.kill("SIGTERM");
    await once(frozen, "exit");
    expect([outcome.status, events()]).toEqual([status, expected]);
    expect(await job.outcome()).toEqual(outcome);
  });

  test.concurrent("a worker that wakes inside a plain command undoes none of its children", async () => {
    const { queue, diary, startWorker, events } = open();
    const frozen = startWorker();
    const job = await queue.enqueue(Unsaved, { diary, freeze: "late" });
    await until(() => events() === "A late");
    startWorker();
    expect((await job.outcome()).status).toBe("success");

    frozen.kill("SIGCONT");
    frozen.kill("SIGTERM");
    await once(frozen, "exit");
    expect(events()).toBe("A late A late B");
  });

  test.concurrent("a parallel group's first fault is the one that goes up after a takeover", async () => {
    const { queue, diary, keepWorker, release, records } = open();
    const worker = keepWorker();
    const job = await queue.enqueue(Spoiled, { diary, failAt: "B", hold: "C" }, { id: "x" });
    await until(async () => (await records("x")).join().includes("AbortError"));
    worker.kill("SIGKILL");
    await once(worker, "exit");
    release();
    expect(await job.outcome()).toMatchObject({ status: "failure", reason: "B says no" });
  });

  test.concurrent("retry.on still knows an exception's class after a takeover", async () => {
    const { queue, diary, keepWorker, events } = open();
    keepWorker();
    const { status } = await (await queue.enqueue(Retried, { diary, die: { "-A": 1 } })).outcome();
    expect([status, events()]).toEqual(["success", "A -A -A A"]);
  });

  test.concurrent("an unlisted child is warned of, and no class with its name is undone in its place", async () => {
    const { queue, diary, keepWorker, events, errors } = open();
    keepWorker();
    const job = await queue.enqueue(Namesake, { diary, die: { C: 1 }, failAt: "C" });
    const [{ error }] = (await job.outcome()).suppressedErrors;
    expect(error.message).toMatch("B cannot be rolled back by another worker");
    expect([events(), errors[0]]).toEqual(["A B C C -A", error.message]);
  });

  test.concurrent("middleware that changes the run on every worker does not hide the crashes", async () => {
    const { queue, diary, keepWorker, events } = open();
    keepWorker({ maxCrashes: 2 });
    await (await queue.enqueue(Audited, { diary, failAt: "C", die: { "-B": 9 } })).outcome();
    expect(events()).toBe("A B C -B -B -A");
  });

  test.concurrent("a step that outlasts the lock keeps its job", async () => {
    const { queue, diary, startWorker, events, release } = open();
    startWorker({ concurrency: 2 });
    const job = await queue.enqueue(Flat, { diary, hold: "B" });
    await until(() => events() === "A B");
    await sleep(4500);
    release();
    expect([(await job.outcome()).status, events()]).toEqual(["success", "A B C"]);
  });

  test.each([
    ["within the lock", 20_000, 0, /^A B C$/],
    ["for longer than the lock", 600, 2000, /^A B (B )?C$/],
  ])("a job goes on when the server is down %s", async (_, lockDuration, downtime, expected) => {
    const { queue, server, diary, startWorker, events, release } = open({ connectTimeout: 30_000 });
    startWorker({ lockDuration });
    const job = await queue.enqueue(Flat, { diary, hold: "B" });
    const outcome = job.outcome();
    await until(() => events() === "A B");
    await server.restart(() => {
      release();
      return sleep(downtime);
    });
    expect((await outcome).status).toBe("success");
    expect(events()).toMatch(expected);
    expect((await (await queue.enqueue(Flat, { diary })).outcome()).status).toBe("success");
  });

  test.concurrent("close() lets a running job finish, takes no other, and lets the process end", async () => {
    const { queue, diary, startWorker, events, release } = open();
    const worker = startWorker();
    const job = await queue.enqueue(Flat, { diary, hold: "B" });
    await queue.enqueue(Flat, { diary });
    await until(() => events() === "A B");
    worker.kill("SIGTERM");
    await sleep(300);
    release();
    expect(await once(worker, "exit")).toEqual([0, null]);
    expect([(await job.outcome()).status, events()]).toEqual(["success", "A B C"]);
  });

  test("close() ends, and lets the process end, while the server is down", async () => {
    const { queue, server, diary, startWorker } = open({ connectTimeout: 1000 });
    const worker = startWorker();
    await (await queue.enqueue(Flat, { diary })).outcome();
    await server.restart(async () => {
      await expect(queue.enqueue(Flat, { diary })).rejects.toThrow("Cannot reach the queue at");
      worker.kill("SIGTERM");
      const [exit] = await Promise.all([once(worker, "exit"), queue.close()]);
      expect(exit).toEqual([0, null]);
    });
  });
});
