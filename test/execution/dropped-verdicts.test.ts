import { type } from "arktype";
import { Context, configure, failure, Sequence } from "behest";
import { describe, expect, test, vi } from "vitest";
import { z } from "zod";
import { command, Fails, logged, sleep, suppressed, throwing } from "../support/commands.js";
import { charging, provider } from "../support/shop.js";

describe("in rollback()", () => {
  test.each([
    ["no schema", {}],
    ["ArkType", { input: type({ "chargeId?": "string" }), output: type({ chargeId: "string" }) }],
    ["a retry", { retry: { attempts: 2 } }],
  ])(
    "input and output are the step's own, and the context is live, with %s",
    async (_, options) => {
      const payments = provider();
      const seen = [];
      function rollback() {
        seen.push([this.input.chargeId, this.output.chargeId]);
        payments.refund(this.output.chargeId);
        this.context[`undid ${this.output.chargeId}`] = true;
      }
      const Charge = charging(payments, options, { rollback });
      const { context } = await Sequence.step(Charge).step(Charge).step(Fails).call();
      expect([payments.refunds, context["undid ch1"], context["undid ch2"]]).toEqual([
        ["ch2", "ch1"],
        true,
        true,
      ]);
      expect(seen).toEqual([
        ["ch1", "ch2"],
        [undefined, "ch1"],
      ]);
    },
  );

  test("a command that is called with the output is still a child, with the call's services", async () => {
    const Refund = command("Refund", (self) => self.services.payments.refund(self.input.chargeId));
    function rollback() {
      return Refund.call(this.output);
    }
    const payments = provider();
    const Charge = charging(payments, {}, { rollback });
    await Sequence.step(Charge).step(Charge).step(Fails).call({}, { services: { payments } });
    expect(payments.refunds).toEqual(["ch2", "ch1"]);
  });

  test.each([
    ["a failure()", () => failure("no")],
    ["an async failure()", async () => failure("no")],
    ["a child that ended badly", (self) => Fails.call(self.context)],
    ["a run that ended badly", () => Fails.call()],
    ["several children", (self) => Promise.all([self.child(command("Fine")), self.child(Fails)])],
    ["a step that nobody awaits", (self) => void self.step(Fails)],
  ])("%s is a failed undo", async (_, body) => {
    const all = suppressed();
    function rollback() {
      return body(this);
    }
    const done = await Sequence.step(command("Stuck", undefined, {}, { rollback }))
      .step(throwing(new Error()))
      .call();
    expect(done.children[0].isRolledBack()).toBe(false);
    expect(all).toMatchObject([{ phase: "rollback", error: { reason: "no" } }]);
  });

  test("a child that had nothing to do, or whose fault was handled, is no failed undo", async () => {
    async function rollback() {
      await this.step(Fails).catch(() => {});
      return this.child(command("Idle", (self) => self.noop()));
    }
    const done = await Sequence.step(command("Undone", undefined, {}, { rollback }))
      .step(Fails)
      .call();
    expect([done.children[0].isRolledBack(), done.suppressedErrors]).toEqual([true, []]);
  });
});

describe("a returned failure()", () => {
  test.each(["onPending", "onBeforeValidation", "validate", "onBeforeExecution", "onExecuting"])(
    "halts from %s",
    async (name) => {
      const refusal = failure("forbidden", { metadata: { role: "guest" } });
      for (const hook of [() => refusal, async () => refusal]) {
        const body = vi.fn();
        const done = await command("Guarded", body, {}, { [name]: hook }).call();
        expect(done).toMatchObject({
          status: "failure",
          reason: "forbidden",
          metadata: refusal.metadata,
        });
        expect(body).not.toHaveBeenCalled();
      }
    },
  );

  test("is suppressed from a closing hook, an effect, or middleware after next()", async () => {
    const all = suppressed();
    const late = (_, next) => next().then(() => failure("middleware"));
    function onSuccess() {
      this.afterCommit(() => failure("late effect"));
      return failure("hook");
    }
    const body = (self) => self.afterCommit(async () => failure("effect"));
    const done = await command("Done", body, { use: [late] }, { onSuccess }).call();
    expect([done.status, all.map(({ phase, error }) => `${phase}: ${error.reason}`)]).toEqual([
      "success",
      [
        "afterCommit: effect",
        "onSuccess: hook",
        "afterCommit: late effect",
        "middleware: middleware",
      ],
    ]);
  });
});

test("a bad child that is returned leaves the outcome, and is reported", async () => {
  const all = suppressed();
  const returns = (self) => Fails.call(self.context);
  function validate() {
    return returns(this);
  }
  const done = await command("Pay", returns, {}, { validate }).call();
  const error = {
    message: expect.stringMatching(/^Pay returned Fails.*use this\.step or callOrThrow$/),
    cause: { reason: "no" },
  };
  expect(done.status).toBe("success");
  expect(all).toMatchObject([{ error }, { phase: "execute", error }]);
});

describe("an async answer is awaited", () => {
  test.each([
    [false, 1],
    [true, 3],
  ])("of retry.on: %s", async (answer, attempts) => {
    const retry = { attempts: 3, delay: 0, on: async () => answer };
    expect((await throwing(new Error(), { retry }).call()).attempt).toBe(attempts);
  });

  test("of rethrow", async () => {
    const boom = new Error("boom");
    const rethrow = async (error) => error === boom;
    expect((await throwing(new Error(), { rethrow }).call()).status).toBe("error");
    await expect(Sequence.with({ rethrow }).step(throwing(boom)).call()).rejects.toBe(boom);
  });

  test("of isOk", async () => {
    const Judged = command("Judged", (self) => self.fail("no"), {}, { isOk: async () => false });
    expect((await Sequence.step(Judged).call()).reason).toBe("no");
  });

  test("of a step's input", async () => {
    const input = async ({ a }) => ({ b: a + 1 });
    const Reads = command("Reads", (self) => self.input.b);
    const Calls = command("Calls", (self) =>
      Promise.all([self.step(Reads, { input }), self.child(Reads, { input })]),
    );
    const done = await Sequence.step(Reads, { input }).step(Calls).call({ a: 1 });
    expect(
      done.results.filter((each) => each instanceof Reads).map(({ result }) => result),
    ).toEqual([2, 2, 2]);
  });
});

describe("a step that fails after its parent's noop", () => {
  const Half = command("Half", async (self) => {
    self.services.rows?.push("half");
    while (!self.parent.isNoop()) await sleep(1);
    self.fail("no");
  });
  const Idle = command("Idle", async (self) => {
    void self.step(Half);
    await sleep(1);
    self.noop();
  });

  test("stops a transaction, which would otherwise commit half of its writes", async () => {
    const table = [];
    async function transaction(_, work) {
      const rows = [];
      await work({ rows });
      table.push(...rows);
    }
    configure({ transaction });
    const done = await Sequence.with({ transactional: true }).step(Idle).call();
    expect([done.reason, table]).toEqual(["no", []]);
  });

  test("is reported outside one", async () => {
    const all = suppressed();
    expect((await Idle.call()).status).toBe("noop");
    expect(all).toMatchObject([{ error: { reason: "no" } }]);
  });
});

test("in a transaction, a child that waits behind a step that fails is not started", async () => {
  configure({ transaction: (_, work) => work({}) });
  const { log, step } = logged();
  const body = (self) => Promise.all([self.step(Fails), self.child(step("waiting"))]);
  const done = await command("Both", body, { transactional: true }).call();
  expect([done.reason, done.children[1].reason, log]).toEqual([
    "no",
    "waiting was not started: Fails has ended badly",
    [],
  ]);
});

describe("an exception to rethrow that is not the first fault", () => {
  const [first, second] = [new Error("first"), new Error("second")];
  const later = (error) =>
    command("Later", () => sleep(2).then(() => Promise.reject(error)), { rethrow: true });

  test.each([
    ["a parallel group", Sequence.parallel([Fails, later(second)])],
    [
      "steps taken together",
      command("Both", (self) => Promise.all([self.step(later(second)), self.step(Fails)])),
    ],
  ])("is rethrown from %s", async (_, flow) => {
    await expect(flow.call()).rejects.toBe(second);
  });

  test("is suppressed beside another", async () => {
    const all = suppressed();
    const flow = Sequence.parallel([throwing(first, { rethrow: true }), later(second)]);
    await expect(flow.call()).rejects.toBe(first);
    expect(all.map(({ error }) => error)).toEqual([second]);
  });
});

test("recall transforms an owned context once, and keeps what its owner has changed", async () => {
  const input = z.object({
    cents: z.number().transform((n) => n * 100),
    fee: z.number().default(5),
  });
  const Flow = Sequence.with({ input }).step(command("Reads", (self) => self.input.cents));
  const context = Context.from({ cents: 2 });
  const again = await (await Flow.call(context)).recall();
  expect(again.children[0].result).toBe(200);
  context.cents = 3;
  expect((await again.recall()).children[0].result).toBe(300);
});

test("layered services keep their private fields, and other methods see the top layer", async () => {
  class Container {
    #secret = "kept";
    db = "pool";
    reveal() {
      return this.#secret;
    }
    repository() {
      return `on ${this.db}`;
    }
  }
  configure({ services: new Container() });
  const Uses = command("Uses", ({ services }) => [services.reveal(), services.repository()]);
  expect(await Uses.run({}, { services: { db: "mine" } })).toEqual(["kept", "on mine"]);
});

test.each([
  ["plain", {}],
  ["with policies and middleware", { timeout: 600_000, use: [(_, next) => next()] }],
])("commands nest to any maxDepth, and are undone from there: %s", async (_, options) => {
  const maxDepth = options.timeout ? 3000 : 13_000;
  configure({ maxDepth });
  const { log, step } = logged();
  const Leaf = step("leaf", (self) => self.signal && self.idempotencyKey);
  const Deep = command(
    "Deep",
    async (self) => {
      if (self.index < maxDepth - 1) return void (await self.step(Deep));
      await self.step(Leaf);
      throw new Error("bottom");
    },
    options,
  );
  const done = await Deep.call();
  expect([done.reason, done.results.length, log]).toEqual([
    "[Error] bottom",
    maxDepth,
    ["leaf", "-leaf"],
  ]);
});

test("a finished command takes no more errors", async () => {
  let held;
  const Holds = command("Holds", (self) => {
    held = self.errors;
  });
  const done = await Sequence.step(Holds).call();
  for (const errors of [held, done.errors]) {
    expect(() => errors.add("late", "no")).toThrow(/has finished/);
    expect(errors.size).toBe(0);
  }
});

test("a memoized child that was undone runs again, and one with nothing to undo does not", async () => {
  const { log, step } = logged();
  const [Creates, Reads] = [step("create"), command("Reads", () => log.push("read"))];
  const body = async (self) => {
    await self.memoize("read", () => self.step(Reads));
    await self.memoize("row", () => self.step(Creates));
    if (self.attempt === 1) self.error();
  };
  await command("Retried", body, { retry: { attempts: 2, delay: 0 } }).call();
  expect(log).toEqual(["read", "create", "-create", "create"]);
});

test("a memoized value is kept when a child that ran beside it is undone", async () => {
  const compute = vi.fn(() => sleep(2));
  const body = async (self) => {
    await Promise.all([self.memoize("order", compute), self.step(logged().step("hold"))]);
    if (self.attempt === 1) self.error();
  };
  await command("Retried", body, { retry: { attempts: 2, delay: 0 } }).call();
  expect(compute).toHaveBeenCalledOnce();
});

test("a rollback's output holds what its hooks wrote, and what it writes there is kept", async () => {
  const methods = {
    onSuccess() {
      this.context.id = 7;
    },
    async rollback() {
      this.output.undid = this.output.id;
      await command("Refund", ({ context }) => Object.assign(context, { refunded: true })).call(
        this.input,
      );
    },
  };
  const Overwrites = command("Overwrites", ({ context }) => Object.assign(context, { id: 8 }));
  const done = await Sequence.step(command("First", undefined, {}, methods))
    .step(Overwrites)
    .step(Fails)
    .call();
  expect(done.context).toEqual({ id: 8, undid: 7, refunded: true });
});
