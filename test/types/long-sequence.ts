/** The source of a module that exports a sequence of `count` stages, of every kind in turn. */
export function longSequence(count: number): string {
  const stages = Array.from({ length: count }, (_, at) => stageAt(at));
  const reasons = stages.flatMap(({ reasons }) => reasons);
  return `
import { Command, type FailureReason, Sequence } from "behest";
import { z } from "zod";

${stages.flatMap(({ classes }) => classes).join("\n")}

export class Long extends Sequence.with({ input: z.object({ k0: z.number() }) })
${stages.map(({ link }) => `  ${link}`).join("\n")} {}

export const reasons: FailureReason<typeof Long>[] = ${JSON.stringify(reasons)};
export const last = async (): Promise<number> => (await Long.call({ k0: 0 })).match({
  success: (done) => done.context.k${count},
  failure: { ${reasons.map((reason) => `${reason}: (done) => done.metadata.code`).join(", ")} },
  otherwise: () => 0,
});
// @ts-expect-error: needs missing
Long.step(class extends Command<{ missing: number }> { execute() {} });
`;
}

/** A stage that needs the key `k<at>` and gives the next. */
function stageAt(at: number): { link: string; classes: string[]; reasons: string[] } {
  const [has, next] = [`k${at}`, `k${at + 1}`];
  const classes: string[] = [];
  const reasons: string[] = [];
  const step = (needs: string, gives: string) => {
    const name = `S${at}_${classes.length}`;
    reasons.push(`no${name}`);
    classes.push(`export class ${name} extends Command.with({
  input: z.object({ ${needs}: z.number() }),
  output: z.object({ ${gives}: z.number() }),
  failures: { no${name}: z.object({ code: z.number() }) },
}) { execute() {} }`);
    return name;
  };
  const kinds = [
    () => `.step(${step(has, next)})`,
    () =>
      `.step(${step("id", "out")}, { input: (ctx) => ({ id: ctx.${has} }), output: { out: "${next}" } })`,
    () =>
      `.choose((ctx) => ctx.${has} > 0, { true: ${step(has, next)}, false: ${step(has, next)} })`,
    () => `.parallel([${step(has, next)}, ${step(has, `beside${at}`)}])`,
    () =>
      `.each(${step("id", "out")}, { inputs: (ctx) => [{ id: ctx.${has} }], collect: "${next}" })`,
    () => `.compute((ctx) => ({ ${next}: ctx.${has}.reduce((sum, { out }) => sum + out, 0) }))`,
  ];
  return { link: kinds[at % kinds.length]?.() ?? "", classes, reasons };
}
