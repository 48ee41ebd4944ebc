import { configure, failure, Procedure, Sequence } from "behest";
import { expect, test } from "vitest";
import { z } from "zod";
import { command, Fails, logged, throwing } from "../support/commands.js";

const failures = { declined: z.object({}), overLimit: z.object({ limit: z.coerce.number() }) };
const Charge = command(
  "Charge",
  ({ context }) => failure(context.reason, { metadata: context.metadata }),
  { failures },
);

const answer = (done) =>
  done.match({
    failure: {
      declined: () => "declined",
      closed: () => "closed",
      overLimit: ({ metadata }) => metadata.limit,
    },
    otherwise: () => "otherwise",
  });

test("match gives a declared failure to its handler, with parsed metadata, at any depth", async () => {
  const Flow = Sequence.step(Sequence.step(Charge));
  expect(answer(await Flow.call({ reason: "declined" }))).toBe("declined");
  const done = await Flow.call({ reason: "overLimit", metadata: { limit: "5", extra: 1 } });
  expect([answer(done), done.reason, done.fault.metadata]).toEqual([
    5,
    "overLimit",
    { limit: 5, extra: 1 },
  ]);
});

test("otherwise gets a failure that was not declared where it began", async () => {
  const Stranger = command("Stranger", (self) => self.fail("overLimit"));
  expect(answer(await Sequence.with({ failures }).step(Stranger).call())).toBe("otherwise");
  for (const reason of ["unknown", "constructor"]) {
    expect(answer(await Charge.call({ reason }))).toBe("otherwise");
  }
  const done = await Fails.call();
  expect(() => done.match({ failure: {} })).toThrow('no handler for the failure "no"');
});

test.each([
  ["a list", command("Own", (self) => self.fail("closed"), { failures: ["closed", failures] })],
  ["a class in a list", command("Own", (self) => self.fail("declined"), { failures: [Charge] })],
  [
    "a parent class",
    command("Own", (self) => self.fail("declined"), { failures }).with({ failures: ["closed"] }),
  ],
  [
    "its sequence, for a compute",
    Sequence.with({ failures: ["closed"] }).compute(() => failure("closed")),
  ],
])("a reason is declared by %s", async (_, type) => {
  const done = await type.call();
  expect(answer(done)).toBe(done.reason);
});

test.each([
  ["a halt", (self) => self.fail("overLimit", { metadata: { limit: "many" } })],
  ["a returned failure()", () => failure("overLimit")],
])("metadata that breaks its schema in %s ends error, and is not retried", async (_, body) => {
  const { log, step } = logged();
  const retry = { attempts: 3, on: () => true };
  const done = await Sequence.step(step("a"))
    .step(command("Buggy", body, { failures, retry }))
    .call();
  expect([done.status, done.children[1].attempt, log]).toEqual(["error", 1, ["a", "-a"]]);
  expect(done.reason).toMatch(/^Buggy broke the metadata of its failure "overLimit": limit: /);
});

test("a schema of metadata may be async", async () => {
  const checked = { late: z.object({ days: z.number().refine(async (days) => days > 0) }) };
  const Late = command("Late", (self) => self.fail("late", { metadata: { ...self.context } }), {
    failures: checked,
  });
  expect([(await Late.call({ days: 1 })).status, (await Late.call({ days: 0 })).status]).toEqual([
    "failure",
    "error",
  ]);
});

test.each([[{ declined: {} }], [["ok", 5]], [[() => {}]], ["declined"]])(
  "failures: %o is refused",
  (bad) => {
    expect(() => Charge.with({ failures: bad })).toThrow(/option "failures" must be/);
  },
);

test("wrapErrorsIn as a string is the reason, once, and the exception stays the cause", async () => {
  const boom = new Error("boom");
  configure({ wrapErrorsIn: "unexpected" });
  const Flow = Sequence.step(throwing(boom, { wrapErrorsIn: "gateway" }));
  expect(await Flow.call()).toMatchObject({ status: "error", reason: "gateway", cause: boom });
  await expect(Flow.callOrThrow()).rejects.toBe(boom);
  expect((await throwing(boom).call()).reason).toBe("unexpected");
});

test("replace runs a double wherever a step or this.child would run its class", async () => {
  const { log, step } = logged();
  const Real = step("real");
  const Fake = step("fake");
  const Flow = Sequence.step(Real)
    .parallel([Real])
    .each(Real, { inputs: () => [{}] })
    .choose(() => true, { true: Real })
    .step(command("Calls", async (self) => [await self.step(Real), await self.child(Real)]))
    .step(Fails);
  await Flow.call({}, { replace: [[Real, Fake]] });
  expect(log).toEqual([...Array(6).fill("fake"), ...Array(6).fill("-fake")]);
});

test("a double may call its original, and has its declared failures", async () => {
  const Spy = command("Spy", async (self) => self.fail((await Charge.call(self.context)).reason));
  const done = await Sequence.step(Charge).call(
    { reason: "declined" },
    { replace: [[Charge, Spy]] },
  );
  expect([answer(done), done.results.length]).toEqual(["declined", 3]);
  expect((await Charge.call({}, { replace: [Charge, Spy] })).reason).toMatch(
    /pairs of command classes/,
  );
});

test("replace reaches a procedure's steps", async () => {
  const Fake = command("Fake", (self) => self.input.n);
  expect(
    await Procedure.run({ steps: [new Fails({ n: 1 })] }, { replace: [[Fails, Fake]] }),
  ).toEqual([1]);
});

test("metadata that is added to a child's declared failure is checked too", async () => {
  const Adopts = command("Adopts", async (self) =>
    self.fail(await self.child(Charge), { metadata: { limit: "many" } }),
  );
  const done = await Adopts.call({ reason: "overLimit", metadata: { limit: 5 } });
  expect(done.reason).toMatch(/^Adopts broke the metadata of its failure "overLimit": limit/);
});
