import { Sequence } from "behest";
import fc from "fast-check";
import { z } from "zod";
import { command } from "../support/commands.js";

const rarely = (arbitrary) => fc.oneof(arbitrary, { arbitrary: fc.constant(undefined), weight: 4 });
const sometimes = fc.constantFrom(true, false, false, false);

export const { sequence: trees } = fc.letrec((tie) => ({
  leaf: fc.record({
    halt: rarely(fc.constantFrom("fail", "noop", "error", "failFirst")),
    retry: sometimes,
    undoThrows: sometimes,
  }),
  node: fc.oneof({ maxDepth: 2 }, tie("leaf"), tie("leaf"), tie("sequence")),
  stage: fc.record({
    kind: fc.constantFrom(
      "step",
      "step",
      "optional",
      "mapped",
      "renamed",
      "if",
      "parallel",
      "stopIf",
      "each",
      "optionalEach",
      "choose",
      "compute",
    ),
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

/**
 * Classes that note each `execute()` and `rollback()` with all that it sees. With `undosWrite`, an
 * undo changes the context too.
 */
export function build(node, name, events, undosWrite = true) {
  const note = (what, self) =>
    events.push([
      what,
      self.idempotencyKey,
      { ...self.context },
      self.result,
      { ...self.input },
      { ...self.output },
    ]);
  const retry = node.retry ? { attempts: 2, delay: 0 } : undefined;
  function rollback() {
    note(`-${name}`, this);
    if (undosWrite) this.context[`undid ${name}`] = true;
    if (node.undoThrows) throw new Error(name);
    events.at(-1).undone = true;
  }

  if (!node.stages) {
    const execute = (self) => {
      note(name, self);
      self.context[name] = self.context.mapped ?? self.context.parsed ?? 0;
      if (node.halt !== "failFirst") self[node.halt]?.(name);
      else if (self.parent.attempt === 1) throw new Error(name);
      events.at(-1).worked = true;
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
    const steps = nodes.map((each, member) =>
      build(each, `${name}.${at}${"ab"[member]}`, events, undosWrite),
    );
    if (kind === "stopIf") type = type.step(steps[0]).stopIf(isEven);
    else if (kind === "parallel") type = type.parallel(steps, { concurrency: 1 });
    else if (kind === "renamed")
      type = type.step(steps[0], { output: { [`${name}.${at}a`]: `renamed ${name}.${at}` } });
    else if (kind === "choose") type = type.choose(isEven, { true: steps[0], false: steps[1] });
    else if (kind === "compute")
      type = type.compute((context) => ({ [`${name}.${at}`]: isEven(context) }));
    else if (/each/i.test(kind)) {
      const inputs = (context) => [{ mapped: isEven(context) }, { mapped: new Date(at) }];
      type = type.each(steps[0], { inputs, collect: `${name}.${at}`, optional: kind !== "each" });
    } else type = type.step(steps[0], options[kind]);
  }
  return class extends type {
    static commandName = name;
    rollback = rollback;
  };
}
