import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { longSequence } from "../types/long-sequence.js";
import { COMPILERS, compile, project, tsconfig } from "./project.js";

const SHOP = `
import { Command, configure, failure, Procedure, Sequence, success } from "behest";
import { formatTree, logTo, toMermaid } from "behest/inspect";
import { tracing } from "behest/otel";
import { createQueue } from "behest/queue";
import { recordFixtures, replayFixture } from "behest/testing";
import { pgTransaction } from "behest/transactions";
import { sleep, waitFor } from "behest/waits";
import { z } from "zod";

declare module "behest" {
  interface Services { db: { rate(): number } }
}
configure({ transaction: pgTransaction("db"), use: [logTo(console), tracing(), recordFixtures()] });
// @ts-expect-error: no such service
pgTransaction("bd");

export abstract class Base extends Command.with({ timeout: 5 }) {
  protected get rate() { return this.services.db.rate(); }
}
export class Price extends Base.with({
  input: z.object({ qty: z.number(), note: z.string().optional() }),
  output: z.object({ total: z.number() }),
}) {
  execute() { this.context.total = this.input.qty * this.rate; return this.input.note ? success(1) : failure("no"); }
}
export class Sign extends Command.with({ input: z.object({ key: z.string() }), from: { key: "user" } }) {
  execute() { return this.input.key; }
}
export class Charge extends Command<{ total: number }, { chargeId: string }> {
  execute() { this.context.chargeId = "ch"; }
}
export class Open extends Sequence.step(Price).step(Charge) {}
export class Buy extends Sequence.with({ input: z.object({ qty: z.number() }) })
  .parallel([Price])
  .stopIf((ctx) => ctx.total === 0)
  .step(Charge, { if: (ctx) => ctx.total > 0 })
  .step(Charge, { input: (ctx) => ({ total: ctx.qty }), optional: true }) {}
export const Reusable = Sequence.step(Price);
export const Shared = Base.with({ input: z.object({ user: z.string() }) });

export const open = () => Open.call({ qty: 1 });
export const charged = async () => (await Open.callOrThrow({ qty: 1 })).context.chargeId.length;
export const context = async () => (await Buy.call({ qty: 1 })).context;
export const all = () => Procedure.call({ steps: [new Price({ qty: 1 })] }).then(formatTree);
export const replayed = () => replayFixture(Price);
export const chart = toMermaid(Buy);
export const queue = createQueue({ name: "q", url: "", commands: [Open] });
export const outcome = async () => (await queue.enqueue(Open, { qty: 1 })).outcome();
// @ts-expect-error: the input is demanded
queue.enqueue(Open, {});

export class Paid extends waitFor({ output: z.object({ paymentId: z.string() }), within: { hours: 1 } }) {}
export class Approved extends waitFor() {}
export class Trial extends sleep((ctx: { days: number }) => ({ days: ctx.days })) {}
export const Pause = sleep(1000);
export const Answer = waitFor({ within: (ctx: { due: Date }) => ctx.due });
export class Subscribe extends Sequence.step(Trial).step(Paid).step(Approved).step(Pause) {}
export const local = (pglite: object) => createQueue({ name: "q", connection: { pglite }, commands: [Subscribe] });

export class Aliased extends Command<{ a: number }> {
  static perform = this.call;
  static demand = this.callOrThrow;
  static compute = this.run;
  static fixtures = { save: true };
  failed = this.isFailure.bind(this);
  execute() { return this.step(Charge); }
  some<T extends typeof Charge>(type: T) { return this.child(type); }
  all() { return [this.skipped, this.comments, this.metadata, this.fault?.status, this.errors, this.toJSON(), this.suppressedErrors[0]?.phase] as const; }
}
export class Derived extends Aliased.with({ input: z.object({ b: z.string() }) }) {}
export class Talkative extends Sequence { say() { return "hi"; } }
export class Talks extends Talkative.with({ timeout: 1 }).step(Price).step(Aliased) { static perform = this.call; }
export const matched = async () => (await Aliased.perform({ a: 1 })).match({ failure: (done) => done, otherwise: (done) => done.children });
export const troubles = async () => (await outcome()).suppressedErrors;
`;

const USER = `
import { Buy, Open, Reusable, Charge, Paid, Subscribe, queue } from "./out/shop.mjs";
export const id: string = (await Open.callOrThrow({ qty: 1 })).context.chargeId;
export class More extends Reusable.step(Charge) {}
// @ts-expect-error: the input is demanded
Buy.call({});
const job = await queue.enqueue(Subscribe, { days: 14 });
await job.send(Paid, { paymentId: "p" });
// @ts-expect-error: the payload is checked
await job.send(Paid, { paymentId: 1 });
// @ts-expect-error: the sleep needs its days
queue.enqueue(Subscribe, {});
`;

describe.each(Object.keys(COMPILERS))("TypeScript %s", (version) => {
  test.each([false, true])(
    "exported classes compile, with exactOptionalPropertyTypes: %s",
    async (exactOptionalPropertyTypes) => {
      const files = { "shop.mts": SHOP, "shop.cts": SHOP };
      const cwd = project({
        ...files,
        "tsconfig.json": tsconfig({ declaration: true, exactOptionalPropertyTypes }),
      });
      expect(await compile(cwd, version)).toBe("");

      const declared = readFileSync(join(cwd, "out/shop.d.mts"), "utf8");
      expect(declared).not.toMatch(/\bany\b/);
      const user = project({
        "out/shop.d.mts": declared,
        "user.mts": USER,
        "tsconfig.json": tsconfig({ noEmit: true, exactOptionalPropertyTypes }),
      });
      expect(await compile(user, version)).toBe("");
    },
  );

  const chain = (order) => {
    const steps = order.map(
      (at) =>
        `class S${at} extends Command<{ k${at}: number }, { k${at + 1}: number }> { execute() {} }`,
    );
    return `import { Command, Sequence } from "behest"; import { z } from "zod";\n${steps.join("\n")}
class All extends Sequence.with({ input: z.object({ k0: z.number() }) })\n${order.map((at) => `.step(S${at})`).join("\n")} {}
export const last: number = (await All.callOrThrow({ k0: 0 })).context.k${order.length};`;
  };
  const check = (order) =>
    compile(
      project({ "a.mts": chain(order), "tsconfig.json": tsconfig({ skipLibCheck: true }) }),
      version,
    );

  test("a sequence of 60 steps checks", async () => {
    expect(await check([...Array(60).keys()])).toBe("");
  });

  test("so do 60 stages of every kind, with their declarations", async () => {
    const cwd = project({
      "a.mts": longSequence(60),
      "tsconfig.json": tsconfig({ skipLibCheck: true, declaration: true }),
    });
    expect(await compile(cwd, version)).toBe("");
  });

  test("a step in the wrong place is an error at that step, which names the key", async () => {
    expect(await check([0, 2, 1])).toMatch(/^a\.mts\(7,\d+\): error .*Problem<"needs k2">/s);
  });
});
