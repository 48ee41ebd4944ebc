import { once } from "node:events";
import { createServer } from "node:net";
import { Command, configure, InvalidFault, Sequence } from "behest";
import { createQueue } from "behest/queue";
import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { freePort } from "../../examples/queue/postgres.js";
import { command, Fails, logged, sleep, suppressed, throwing } from "../support/commands.js";
import { onEachBackEnd, until } from "./back-ends.js";
import { A, B, C, Echo, Flat } from "./commands.js";

class Money {
  cents = 5;
}

const named = (commandName, Base) => Object.assign(class extends Base {}, { commandName });

onEachBackEnd((open) => {
  /** Runs one job on a worker in this process. */
  async function outcomeOf(type, context = {}, options = {}, settings = {}) {
    const { queue } = open({ commands: [type], ...options });
    queue.work(settings);
    return (await queue.enqueue(type, context)).outcome();
  }

  test("an outcome is toJSON() with the context, result and suppressed errors", async () => {
    suppressed();
    const Greet = command(
      "Greet",
      ({ context, services }) => {
        context.greeting = `${services.word} ${context.name}`;
        return 42;
      },
      {},
      { onComplete: () => JSON.parse("") },
    );
    expect(await outcomeOf(Greet, { name: "you" }, {}, { services: { word: "hi" } })).toEqual({
      index: 1,
      cmdId: expect.stringMatching(/^[\da-f-]{36}$/),
      command: "Greet",
      outcome: "success",
      state: "complete",
      status: "success",
      runtime: expect.any(Number),
      context: { name: "you", greeting: "hi you" },
      result: 42,
      suppressedErrors: [
        {
          command: "Greet",
          phase: "onComplete",
          error: { name: "SyntaxError", message: expect.any(String) },
        },
      ],
    });
  });

  const Over = command(
    "Over",
    (self) => self.context.at === 1 && self.fail("over", { metadata: { limit: 5 } }),
    { failures: { over: z.object({ limit: z.number() }) } },
  );
  const CASES = {
    ok: () => "ok",
    failure: { over: ({ metadata }) => metadata.limit, no: () => "no" },
    otherwise: ({ status }) => status,
  };

  test("an outcome has match and its fault's path, and is still plain data", async () => {
    const Loop = named("Loop", Sequence.each(Over, { inputs: () => [{ at: 0 }, { at: 1 }] }));
    const Namesake = command("Namesake", (self) => self.step(Over), {
      failures: { over: z.object({ by: z.string() }) },
    });
    const commands = [Loop, Namesake, Fails, command("Idle", (self) => self.noop())];
    const { queue } = open({ commands });
    queue.work();
    const outcomes = await Promise.all(
      commands.map(async (type) => (await queue.enqueue(type, { at: 1 })).outcome()),
    );
    expect(outcomes.map((each) => each.match(CASES))).toEqual([5, "failure", "failure", "ok"]);
    const [loop] = outcomes;
    expect(loop.causedIn).toBe("Loop > Over[1]");
    expect(loop).not.toHaveProperty("declared");
    expect(structuredClone(loop)).toStrictEqual(loop);
  });

  test("match asks the class about an outcome that an earlier release stored", async () => {
    const { queue, raw, rawWorker } = open({ commands: [Over] });
    rawWorker(async ({ data }) => ({ format: 1, outcome: JSON.stringify(data) }));
    const stored = raw();
    const answers = [
      ["over", 5],
      ["over", "five"],
      ["no", 5],
    ].map(async ([reason, limit], id) => {
      const outcome = { command: "Over", status: "failure", reason, metadata: { limit } };
      await stored.add("Over", outcome, { jobId: `job-${id}` });
      return (await (await queue.job(`${id}`)).outcome()).match(CASES);
    });
    expect(await Promise.all(answers)).toEqual([5, "failure", "failure"]);
  });

  test.each([
    ["failure", (self) => self.fail("no"), {}],
    ["error", () => JSON.parse(""), {}],
    ["error", () => JSON.parse(""), { rethrow: true }],
  ])("a %s is an outcome, and is not tried again", async (status, body, options) => {
    const spy = vi.fn(body);
    expect((await outcomeOf(command("Once", spy, options))).status).toBe(status);
    expect(spy).toHaveBeenCalledOnce();
  });

  test("values come back from another process as they were", async () => {
    const { queue, diary, startWorker } = open();
    startWorker();
    const value = {
      date: new Date(0),
      big: 2n ** 70n,
      map: new Map([[1, new Set(["a"])]]),
      missing: undefined,
      numbers: [Number.NaN, -0, Infinity],
      bytes: [Buffer.from("ab"), Uint8Array.of(1)],
      "\0 \ud800": "\0 \udc00 😀 </script> \u2028",
    };
    value.self = value;
    expect((await (await queue.enqueue(Echo, { value })).outcome()).result).toStrictEqual(value);
    expect(
      (await (await queue.enqueue(Flat, { value, diary })).outcome()).context.value,
    ).toStrictEqual(value);
  });

  test("a value that JSON would change is kept when it is the only one", async () => {
    const { queue } = open();
    queue.work();
    const echo = async (value) =>
      (await (await queue.enqueue(Echo, { value })).outcome()).context.value;
    const sparse = Object.assign([], { 2: "c" });
    const bare = Object.create(null);
    for (const value of [
      -0,
      Number.NaN,
      [undefined],
      sparse,
      { key: undefined },
      bare,
      /a/g,
      "\0\ud800",
    ]) {
      expect(await echo(value)).toStrictEqual(value);
    }
    const [first, second] = await echo(Array(2).fill({}));
    expect(first).toBe(second);
    await expect(echo("a".match(/a/))).rejects.toThrow("an array with named keys");
    await expect(echo({ [Symbol()]: 1 })).rejects.toThrow("a symbol key");
  });

  test("any text serves as a reason, or as the name of a queue or command", async () => {
    const text = "a:b \0 \ud800 '; --";
    const outcome = await outcomeOf(
      command(text, (self) => self.fail(text)),
      {},
      { name: text },
    );
    expect([outcome.command, outcome.reason]).toEqual([text, text]);
  });

  test("any id is taken, and is found by another client", async () => {
    const { queue, connect } = open();
    queue.work();
    const other = connect();
    for (const id of ["123", "0", "a:b", "a%003ab", "wait", "\0", "é/../😀"]) {
      expect(await other.job(id)).toBeUndefined();
      expect((await queue.enqueue(Echo, { value: id }, { id })).id).toBe(id);
      expect((await (await other.job(id)).outcome()).result).toBe(id);
    }
    const { id } = await queue.enqueue(Echo, { value: "no id" });
    expect((await (await other.job(id)).outcome()).result).toBe("no id");
  });

  test("an id given twice is one job, with the first data", async () => {
    const body = vi.fn((self) => self.context.n);
    const Once = command("Once", body);
    const { queue } = open({ commands: [Once] });
    const jobs = [
      await queue.enqueue(Once, { n: 1 }, { id: "x" }),
      await queue.enqueue(Once, { n: 2 }, { id: "x" }),
    ];
    queue.work();
    for (const job of jobs) expect((await job.outcome()).result).toBe(1);
    expect((await (await queue.enqueue(Once, { n: 3 }, { id: "x" })).outcome()).result).toBe(1);
    expect(body).toHaveBeenCalledOnce();
  });

  test("priority orders jobs, and delay holds one back", async () => {
    const order = [];
    const Note = command("Note", (self) => order.push(self.context.name) && Date.now());
    const { queue } = open({ commands: [Note] });
    const jobs = [
      await queue.enqueue(Note, { name: "low" }, { priority: 9 }),
      await queue.enqueue(Note, { name: "high" }, { priority: 1 }),
    ];
    queue.work();
    for (const job of jobs) await job.outcome();
    expect(order).toEqual(["high", "low"]);

    const due = Date.now() + 300;
    const { result } = await (await queue.enqueue(Note, {}, { delay: 300 })).outcome();
    expect(result).toBeGreaterThanOrEqual(due);
  });

  test.each([
    ["bad input", { items: [{ qty: "x" }] }, /^items\.0\.qty: /],
    ["no object", null, /got null/],
    ["a function", { items: [], deep: { call() {} } }, /"deep\.call" holds a function/],
    ["a class instance", { items: [], price: new Money() }, /"price" holds an instance of Money/],
    [
      "a large payload",
      { items: [], blob: "x".repeat(2 ** 20) },
      /"blob" .* maxPayloadBytes \(1048576\)/,
    ],
  ])("enqueue refuses %s, and stores nothing", async (_, context, reason) => {
    const Pack = command("Pack", () => {}, {
      input: z.object({ items: z.array(z.object({ qty: z.number() })) }),
    });
    const { queue } = open({ commands: [Pack] });
    const fault = await queue.enqueue(Pack, context, { id: "x" }).catch((error) => error);
    expect(fault).toBeInstanceOf(InvalidFault);
    expect(fault.reason).toMatch(reason);
    expect(await queue.job("x")).toBeUndefined();
  });

  test("maxPayloadBytes can be raised", async () => {
    const value = "x".repeat(2 ** 21);
    expect((await outcomeOf(Echo, { value }, { maxPayloadBytes: 2 ** 23 })).result).toBe(value);
  });

  test.each([
    ["a function", () => {}, /"bad" holds a function/],
    ["a class instance", [new Money()], /"bad\[0\]" holds an instance of Money/],
    ["too much", "x".repeat(5000), /"bad" .* maxPayloadBytes \(4000\)/],
  ])("a step that writes %s ends the job error, with rollback", async (_, bad, reason) => {
    const { log, step } = logged();
    const Bad = step("Bad", (self) => Object.assign(self.context, { bad, good: 1 }) && undefined);
    const Steps = named("Steps", Sequence.step(step("First")).step(Bad).step(step("Last")));
    for (const [type, expected] of [
      [Steps, ["First", "Bad", "-Bad", "-First"]],
      [Bad, ["Bad", "-Bad"]],
    ]) {
      const outcome = await outcomeOf(type, {}, { maxPayloadBytes: 4000 });
      expect([outcome.status, outcome.context, log.splice(0)]).toEqual([
        "error",
        { good: 1 },
        expected,
      ]);
      expect(outcome.reason).toMatch(reason);
    }
  });

  test("a fault's metadata that cannot be stored is left out and named", async () => {
    const outcome = await outcomeOf(
      command("No", (self) => self.fail("no", { metadata: { code: 1, price: new Money() } })),
    );
    expect([outcome.reason, outcome.metadata]).toEqual(["no", { code: 1 }]);
    expect(outcome.suppressedErrors[0].error.message).toMatch(/"price" holds an instance of Money/);
  });

  test("configured middleware, retry and timeout work in a job as outside", async () => {
    const seen = [];
    configure({ use: [(each, next) => seen.push(each.toJSON().command) && next()] });
    const Flaky = command("Flaky", (self) => self.attempt < 2 && JSON.parse(""), {
      retry: { attempts: 2, delay: 0 },
    });
    const Slow = command("Slow", () => sleep(200), { timeout: 10 });
    const { reason } = await outcomeOf(
      named("Steps", Sequence.step(Flaky).step(Slow).step(throwing(1))),
    );
    expect([reason, seen]).toEqual([
      "[TimeoutError] Slow timed out after 10 ms",
      ["Steps", "Flaky", "Slow"],
    ]);
  });

  test("a job that a worker does not know is refused and kept, for one that does", async () => {
    const { queue, connect, raw } = open();
    const old = connect({ commands: [] });
    old.work({ refuseAfter: 0 });
    const job = await queue.enqueue(Echo, { value: 1 }, { id: "new" });
    await expect(job.outcome()).rejects.toThrow("Echo is not among this worker's commands");
    await old.close();

    queue.work();
    await (await raw().getJob("job-new")).retry();
    expect((await job.outcome()).result).toBe(1);
  });

  test("a checkpoint of steps that have since changed is refused and kept", async () => {
    const { queue, connect, raw, diary, startWorker, events } = open();
    const job = await queue.enqueue(Flat, { diary, die: { C: 1 } }, { id: "old" });
    await once(startWorker(), "exit");

    const changed = connect({ commands: [named("Flat", Sequence.step(B).step(A).step(C))] });
    changed.work({ lockDuration: 600, refuseAfter: 0 });
    await expect(job.outcome()).rejects.toThrow("the steps of Flat have changed");
    await changed.close();
    expect(events()).toBe("A B C");

    startWorker();
    await (await raw().getJob("job-old")).retry();
    expect([(await job.outcome()).status, events()]).toEqual(["success", "A B C C"]);
  });

  test.each([
    [{ format: 99 }, "it is stored in format 99"],
    [{ some: "thing" }, "it was not enqueued by behest"],
  ])("the data %j is refused and kept", async (data, message) => {
    const { queue, raw } = open();
    const stored = raw();
    await stored.add("Echo", data, { jobId: "job-x" });
    queue.work({ refuseAfter: 0 });
    await expect((await queue.job("x")).outcome()).rejects.toThrow(message);
    expect((await stored.getJob("job-x")).data).toEqual(data);
  });

  test("a finished job is removed after keepFinishedFor, when a later one finishes", async () => {
    const { queue } = open({ keepFinishedFor: 1000 });
    queue.work();
    const first = await queue.enqueue(Echo);
    await first.outcome();
    await sleep(1100);
    const second = await queue.enqueue(Echo);
    await second.outcome();
    await expect(first.outcome()).rejects.toThrow("is no longer stored");
  });

  test("close() ends the waits for outcomes, and later calls are refused", async () => {
    const { queue } = open();
    const waiting = (await queue.enqueue(Echo)).outcome().catch((error) => error.message);
    await queue.close();
    expect(await waiting).toMatch("had not ended when the queue was closed");
    await expect(queue.enqueue(Echo)).rejects.toThrow("is closed");
    expect(() => queue.work()).toThrow("is closed");
  });

  test("close() waits for a step that has timed out, and for its late rollback", async () => {
    const { log, step } = logged();
    const Slow = step("Slow", () => sleep(500), { timeout: 10 });
    const { queue } = open({ commands: [Slow] });
    queue.work();
    expect((await (await queue.enqueue(Slow)).outcome()).status).toBe("error");
    await queue.close();
    expect(log).toEqual(["Slow", "-Slow"]);
  });

  test("a worker waits for a server that is not up yet", async () => {
    const { queue, server, errors } = open({ connectTimeout: 2000 });
    await server.restart(() => {
      queue.work();
      return until(() => errors.length > 0);
    });
    expect(errors[0]).toMatch("Cannot reach the queue at");
    expect((await (await queue.enqueue(Echo, { value: 1 })).outcome()).result).toBe(1);
  });
});

test.each(["postgres", "redis"])(
  "a %s server that is absent or silent is named, without the password",
  async (scheme) => {
    const sockets = [];
    const silent = createServer((socket) => sockets.push(socket.resume())).listen(0, "127.0.0.1");
    await once(silent, "listening");
    onTestFinished(() => silent.close());

    for (const port of [await freePort(), silent.address().port]) {
      const url = `${scheme}://user:secret@127.0.0.1:${port}`;
      const queue = createQueue({ name: "q", url, commands: [Echo], connectTimeout: 300 });
      const { message } = await queue.enqueue(Echo).catch((error) => error);
      expect(message).toMatch(`Cannot reach the queue at ${scheme}://127.0.0.1:${port}: `);
      expect(message).not.toMatch("secret");
      await queue.close();
    }
    await until(() => sockets.every((socket) => socket.destroyed));
  },
);

test("bad options are refused by name, before any connection", async () => {
  const good = { name: "q", url: `redis://127.0.0.1:${await freePort()}`, commands: [Echo] };
  expect(() => createQueue({ ...good, url: undefined })).toThrow('option "url" is required');
  expect(() => createQueue({ ...good, url: "mysql://" })).toThrow(
    "must start with postgres:// or redis://",
  );
  expect(() => createQueue({ ...good, comands: [] })).toThrow('unknown option "comands"');
  expect(() => createQueue({ ...good, commands: [Echo, named("Echo", Command)] })).toThrow(
    "two commands are named Echo",
  );

  const queue = createQueue(good);
  expect(() => queue.work({ concurrency: 0 })).toThrow('option "concurrency"');
  await expect(queue.enqueue(Flat)).rejects.toThrow("Flat is not among the queue's commands");
  await expect(queue.enqueue(Echo, {}, { id: 5 })).rejects.toThrow('option "id"');
});
