// The source of an application, for the compiler to check: with behest, and as plain functions.

const STEPS = 8;

const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));

/** Each command needs what the one before it gives. */
const schemasOf = (at) => ({
  input: `z.object({ id${at}: z.string(), userId: z.string(), note: z.string().optional() })`,
  output: `z.object({ id${at + 1}: z.string(), total${at}: z.number() })`,
  failure: `z.object({ limit${at}: z.number() })`,
});

const inputOf = (first) => `z.object({ id${first}: z.string(), userId: z.string() })`;

const BEHEST = {
  imports: `import { Command, Sequence } from "behest";
declare module "behest" { interface Checks { strict: true } }`,

  command: (at, { input, output, failure }) => `
export class Command${at} extends Command.with({
  input: ${input},
  output: ${output},
  failures: { refused${at}: ${failure} },
}) {
  async execute() {
    if (this.input.note === "") this.fail("refused${at}", { metadata: { limit${at}: 1 } });
    this.context.id${at + 1} = this.input.id${at};
    this.context.total${at} = this.input.userId.length;
  }
}
export async function callCommand${at}(id: string): Promise<number> {
  const command = await Command${at}.call({ id${at}: id, userId: "u" });
  return command.isSuccess() ? command.context.total${at} : 0;
}`,

  sequence: (at, steps) => `
export class Sequence${at} extends Sequence.with({ input: ${inputOf(steps[0])} })
${steps.map((step) => `  .step(Command${step})`).join("\n")} {}
export async function callSequence${at}(id: string): Promise<number> {
  const sequence = await Sequence${at}.call({ id${steps[0]}: id, userId: "u" });
  return sequence.match({
    success: (done) => done.context.total${steps.at(-1)},
    failure: (failed) => failed.reason.length,
    otherwise: () => 0,
  });
}`,
};

const PLAIN = {
  imports: "",

  command: (at, { input, output, failure }) => `
const input${at} = ${input};
const output${at} = ${output};
const failure${at} = ${failure};
export async function command${at}(given: z.input<typeof input${at}>) {
  const input = input${at}.parse(given);
  if (input.note === "")
    return { ok: false, reason: "refused${at}", metadata: failure${at}.parse({ limit${at}: 1 }) } as const;
  const output = output${at}.parse({ id${at + 1}: input.id${at}, total${at}: input.userId.length });
  return { ok: true, output } as const;
}
export async function callCommand${at}(id: string): Promise<number> {
  const outcome = await command${at}({ id${at}: id, userId: "u" });
  return outcome.ok ? outcome.output.total${at} : 0;
}`,

  sequence: (at, steps) => `
const sequenceInput${at} = ${inputOf(steps[0])};
export async function sequence${at}(given: z.input<typeof sequenceInput${at}>) {
  const context${steps[0]} = sequenceInput${at}.parse(given);
${steps.map(plainStep).join("\n")}
  return { ok: true, output: context${steps.at(-1) + 1} } as const;
}
export async function callSequence${at}(id: string): Promise<number> {
  const outcome = await sequence${at}({ id${steps[0]}: id, userId: "u" });
  return outcome.ok ? outcome.output.total${steps.at(-1)} : outcome.reason.length;
}`,
};

function plainStep(at) {
  return `  const step${at} = await command${at}(context${at});
  if (!step${at}.ok) return step${at};
  const context${at + 1} = { ...context${at}, ...step${at}.output };`;
}

export const STYLES = { behest: BEHEST, plain: PLAIN };

/** A module of commands and of sequences of eight steps, with a call of each. */
export function application(style, { commands = 200, sequences = 30 } = {}) {
  const firstOf = (at) => Math.floor((at * (commands - STEPS)) / Math.max(1, sequences - 1));
  const stepsOf = (at) => times(STEPS, (step) => firstOf(at) + step);
  return [
    style.imports,
    'import { z } from "zod";',
    ...times(commands, (at) => style.command(at, schemasOf(at))),
    ...times(sequences, (at) => style.sequence(at, stepsOf(at))),
  ].join("\n");
}
