import { configure, Sequence } from "behest";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { z } from "zod";
import { command } from "../support/commands.js";
import { bullmq, onEachBackEnd } from "./back-ends.js";

const rarely = (arbitrary) => fc.oneof(arbitrary, { arbitrary: fc.constant(undefined), weight: 4 });
const sometimes = fc.constantFrom(true, false, false, false);

const { sequence: trees } = fc.letrec((tie) => ({
  leaf: fc.record({
    halt: rarely(fc.constantFrom("fail", "noop", "error", "failFirst")),
    retry: sometimes,
    undoThrows: sometimes,
  }),
  node: fc.oneof({ maxDepth: 2 }, tie("leaf"), tie("leaf"), tie("sequence")),
  stage: fc.record({
    kind: fc.constantFrom("step", "step", "optional", "mapped", "if", "parallel", "stopIf"),
    nodes: fc.array(tie("node"), { minLength: 2, maxLength: 2 }),
  }),
  sequence: fc.record({
    stages: fc.array(tie("stage"), { minLength: 1, maxLength: 4 }),
    retry: sometimes,
    timeout: sometimes,
    schema: sometimes,
    transactional: rarely(fc.boolean()),
  }),
}));

/** Classes that note each `execute()` and `rollback()` with all that it sees. */
function build(node, name, events) {
  const note = (what, self) =>
    events.push([what, self.idempotencyKey, { ...self.context }, self.result]);
  const retry = node.retry ? { attempts: 2, delay: 0 } : undefined;
  function rollback() {
    note(`-${name}`, this);
    this.context[`undid ${name}`] = true;
    if (node.undoThrows) throw new Error(name);
  }

  if (!node.stages) {
    const execute = (self) => {
      note(name, self);
      self.context[name] = self.context.mapped ?? self.context.parsed ?? 0;
      if (node.halt !== "failFirst") self[node.halt]?.(name);
      else if (self.parent.attempt === 1) throw new Error(name);
      return name;
    };
    return command(name, execute, { retry }, { rollback });
  }

  let type = Sequence.with({
    retry,
    timeout: node.timeout ? 60_000 : undefined,
    transactional: node.transactional,
    input: node.schema ? z.object({ parsed: z.string().default(name) }) : undefined,
  });
  const isEven = (context) => Object.keys(context).length % 2 === 0;
  const options = {
    optional: { optional: true },
    mapped: { input: { mapped: name } },
    if: { if: isEven },
  };
  for (const [at, { kind, nodes }] of node.stages.entries()) {
    const steps = nodes.map((each, member) => build(each, `${name}.${at}${"ab"[member]}`, events));
    if (kind === "stopIf") type = type.step(steps[0]).stopIf(isEven);
    else if (kind === "parallel") type = type.parallel(steps, { concurrency: 1 });
    else type = type.step(steps[0], options[kind]);
  }
  return class extends type {
    static commandName = name;
    rollback = rollback;
  };
}

onEachBackEnd((open) => {
  test("from any checkpoint, a job goes on just as it would have with no crash", async () => {
    configure({ transaction: (_, work) => work({}), onSuppressedError() {} });
    const events = [];
    const types = fc
      .sample(trees, { seed: 1218, numRuns: 40 })
      .map((tree, at) => build(tree, `T${at}`, events));
    const { queue, raw } = open({ commands: types });
    const stored = raw();
    queue.work();

    const saves = [];
    const { updateData } = bullmq.Job.prototype;
    vi.spyOn(bullmq.Job.prototype, "updateData").mockImplementation(function (data) {
      saves.push({ data, at: events.length });
      return updateData.call(this, data);
    });
    const finish = async (job) => ({
      ...(await job.outcome()),
      runtime: 0,
      events: events.splice(0),
    });

    let resumed = 0;
    for (const type of types) {
      saves.length = 0;
      const whole = await finish(await queue.enqueue(type));
      for (const { data, at } of [...saves]) {
        await stored.add(data.command, data, { jobId: `job-${++resumed}` });
        const rest = await finish(await queue.job(`${resumed}`));
        expect(rest).toEqual({ ...whole, events: whole.events.slice(at) });
      }
    }
    expect(resumed).toBeGreaterThan(100);
  });
});
