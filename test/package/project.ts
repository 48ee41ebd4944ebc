import { join } from "node:path";
import { inject } from "vitest";
import { exec, ROOT, scratch } from "../support/programs.js";

export const INSTALLED = join(inject("project"), "node_modules");

/** A user's project, which finds the installed package and tools in the folder above it. */
export const project = (files) => scratch(files, inject("project"));

export const COMPILERS = {
  5.9: join(ROOT, "node_modules/typescript/bin/tsc"),
  7.1: join(INSTALLED, "typescript/bin/tsc"),
};

export const tsconfig = (options = {}) =>
  JSON.stringify({
    compilerOptions: {
      strict: true,
      target: "es2022",
      module: "nodenext",
      types: ["node"],
      rootDir: ".",
      outDir: "out",
      ...options,
    },
  });

/** The compiler's complaints about a project; an empty string if it has none. */
export async function compile(cwd, version = "5.9") {
  const { code, stdout, stderr } = await exec("node", [COMPILERS[version]], { cwd });
  return code === 0 ? "" : `${stdout}${stderr}(exit ${code})`;
}

/** JavaScript, and TypeScript too, whose `run()` tells what a short sequence did. */
export const SEQUENCE = `
async function run() {
  const undone = new Set();
  class Price extends Command.with({ input: z.object({ qty: z.number() }), output: z.object({ total: z.number() }) }) {
    static commandName = "Price";
    rate = 5;
    execute() { this.context.total = this.input.qty * this.rate; }
    rollback() { undone.add(this.output.total); }
  }
  class Charge extends Command.with({ input: z.object({ total: z.number() }), timeout: 60000 }) {
    static commandName = "Charge";
    async execute() { if (this.input.total > 10) this.fail("too much"); }
  }
  class Buy extends Sequence.step(Price).step(Charge) {}
  const [cheap, dear, bad] = await Promise.all([Buy.call({ qty: 1 }), Buy.call({ qty: 3 }), Buy.call(JSON.parse("{}"))]);
  const fault = dear.causedBy?.fault;
  return [cheap.context.total, fault?.name, fault instanceof Charge.Failure, ...undone, bad.status, cheap.cmdId.length].join(" ");
}`;

export const EXPECTED = "5 Charge.Failure true 15 invalid 36";
