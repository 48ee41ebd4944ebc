// @vitest-environment jsdom
import { Sequence } from "behest";
import { toMermaid } from "behest/inspect";
import { sleep, waitFor } from "behest/waits";
import fc from "fast-check";
import mermaid from "mermaid";
import { expect, test } from "vitest";
import { command } from "../support/commands.js";

/** The chart as Mermaid's own parser reads it. */
async function parsed(sequence) {
  const text = toMermaid(sequence);
  await mermaid.parse(text);
  const { db } = await mermaid.mermaidAPI.getDiagramFromText(text);
  // Mermaid holds the entity #34; as ﬂ°°34¶ß until it draws.
  const shown = (label) => label.replace(/ﬂ°°(\d+)¶ß/g, (_, code) => String.fromCodePoint(code));
  const labelOf = (id) => shown(db.getVertices().get(id)?.text ?? "(group)");
  return {
    arrows: db
      .getEdges()
      .map(({ start, text, end }) => `${labelOf(start)} -${shown(text)}> ${labelOf(end)}`),
    groups: db.getSubGraphs().map(({ title, nodes }) => [shown(title), ...nodes.map(labelOf)]),
  };
}

test("a chart shows conditions, parallel groups and nesting", async () => {
  const [A, B, C, D, E] = [..."ABCDE"].map((name) => command(name));
  const isDone = () => true;
  class Inner extends Sequence.parallel([B, C]).stopIf(isDone).step(D, { optional: true }) {}
  class Outer extends Sequence.step(A, { if: (ctx) => ctx.total > 0 })
    .step(Inner)
    .step(E, { unless: isDone }) {}

  const { arrows, groups } = await parsed(Outer);
  expect(arrows.sort()).toEqual(
    [
      "Outer -> if ctx.total > 0",
      "if ctx.total > 0 -yes> A",
      "if ctx.total > 0 -no> B",
      "if ctx.total > 0 -no> C",
      "A -> B",
      "A -> C",
      "B -> stop if isDone",
      "C -> stop if isDone",
      "stop if isDone -no> D (optional)",
      "stop if isDone -yes> unless isDone",
      "D (optional) -> unless isDone",
      "unless isDone -no> E",
      "unless isDone -yes> done",
      "E -> done",
    ].sort(),
  );
  expect(groups).toEqual([
    ["parallel", "B", "C"],
    ["Inner", "(group)", "stop if isDone", "D (optional)"],
  ]);
});

test("no name can break a chart or add to it", async () => {
  const pieces = [
    ...`"'[](){}<>|#;&\`\\%:@*_~=`,
    "-->",
    "end",
    "%%",
    "direction TB",
    "click n1",
    "<script>",
    "$$",
    "é",
    "😀",
  ];
  const names = fc
    .array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 6 })
    .map((all) => all.join(""));
  const property = fc.asyncProperty(names, async (name) => {
    const Inner = Object.assign(class extends Sequence.step(command(name)) {}, {
      commandName: name,
    });
    expect(await parsed(Sequence.step(Inner))).toEqual({
      arrows: [`Sequence -> ${name}`, `${name} -> done`],
      groups: [[name, name]],
    });
  });
  await fc.assert(property, { seed: 4, numRuns: 150 });
  expect((await parsed(Sequence.step(command("a\nb")))).arrows[0]).toBe("Sequence -> a\\nb");
});

test("an empty sequence is drawn, and a plain command is refused", async () => {
  expect((await parsed(Sequence.parallel([]))).arrows).toEqual(["Sequence -> done"]);
  expect(() => toMermaid(command("Plain"))).toThrow("expected a class that extends Sequence");
});

test.each([2, 20])("two groups of %i in a row meet at one point", async (size) => {
  const group = (name) => Array.from({ length: size }, () => command(name));
  const { arrows } = await parsed(Sequence.parallel(group("A")).parallel(group("B")));
  const each = (arrow) => Array(size).fill(arrow);
  expect(arrows).toEqual(["Sequence -> A", "A -> join", "join -> B", "B -> done"].flatMap(each));
});

test("a chart shows loops, choices, computes and renamed outputs", async () => {
  const [A, B, C, D] = [..."ABCD"].map((name) => command(name));
  const total = () => ({});
  const Flow = Sequence.step(A, { output: { address: "shipping" } })
    .each(B, { inputs: (ctx) => ctx.lines, optional: true })
    .compute(total)
    .choose((ctx) => ctx.method, { 'a|"b': C, "": null }, { otherwise: D });

  const { arrows, groups } = await parsed(Flow);
  expect(arrows).toEqual([
    "Sequence -> A (address as shipping)",
    "A (address as shipping) -> B (optional)",
    "B (optional) -> total",
    "total -> choose ctx.method",
    'choose ctx.method -a|"b> C',
    "choose ctx.method -otherwise> D",
    "C -> done",
    'choose ctx.method -""> done',
    "D -> done",
  ]);
  expect(groups).toEqual([["each of ctx.lines", "B (optional)"]]);
});

test("a wait has a shape of its own, and says what it waits for", async () => {
  const trialEnd = ({ trialEnd }) => trialEnd;
  class Paid extends waitFor({ within: { hours: 1, minutes: 30 } }) {}
  class Approved extends waitFor() {}
  class Signed extends waitFor({ within: (ctx) => ctx.patience }) {}
  class Trial extends sleep(trialEnd) {}
  class Launch extends sleep(new Date(0)) {}
  class Breath extends sleep(250) {}
  class Flow extends Sequence.parallel([Paid, Approved, Signed, Trial, Launch]).step(Breath) {}

  const { groups, arrows } = await parsed(Flow);
  expect(groups).toEqual([
    [
      "parallel",
      "Paid: wait for the event, within 1 hour 30 minutes",
      "Approved: wait for the event",
      "Signed: wait for the event, within ctx.patience",
      "Trial: sleep trialEnd",
      "Launch: sleep until 1970-01-01T00:00:00.000Z",
    ],
  ]);
  expect(arrows).toContain("Breath: sleep 250 ms -> done");
  expect(toMermaid(Flow)).toMatch(/n\d+>"Breath/);
});

test("a key is its own label, and a function's label leaves out its parameters", () => {
  const A = command("A");
  const Flow = Sequence.step(A, { if: "coupon", unless: "staff" })
    .each(A, { inputs: ({ items }) => items })
    .each(A, { inputs: async ({ cart: { lines = Array(0) } }) => lines })
    .choose("method", { card: A });
  const chart = toMermaid(Flow);
  for (const label of ["if coupon", "unless staff", "each of items", "each of lines"]) {
    expect(chart).toContain(`"${label}"`);
  }
  expect(chart).toContain('"choose method"');
});
