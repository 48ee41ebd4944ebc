import type { Name } from "./name.js";
import type { Project } from "./project.js";

export function configuration(): string {
  return `import { AsyncLocalStorage } from "node:async_hooks";
import { configure } from "behest";

declare module "behest" {
  // The types of \`this.services\`, such as \`db: Pool\`.
  interface Services {}

  // More slips are compile errors, such as a misspelt key in a step's \`input\`.
  interface Checks {
    strict: true;
  }
}

configure({
  // A command that another one calls shares its services, transaction and rollback.
  ambient: new AsyncLocalStorage(),
  services: {},
  use: [],
});
`;
}

export function applicationCommand({ extension }: Project): string {
  return `import { Command } from "behest";
import "./behest.config${extension}";

/** The base of this application's commands: the place for the methods and options they share. */
export abstract class ApplicationCommand<
  Input = Record<never, never>,
  Output = Record<never, never>,
> extends Command<Input, Output> {}
`;
}

export function commandFile(
  { className, folders }: Name,
  { extension }: Project,
  hasBase: boolean,
): string {
  const up = "../".repeat(folders.length) || "./";
  const imports = hasBase
    ? `import { z } from "zod";\nimport { ApplicationCommand } from "${up}application-command${extension}";`
    : `import { Command } from "behest";\nimport { z } from "zod";`;
  return `${imports}

export class ${className} extends ${hasBase ? "ApplicationCommand" : "Command"}.with({
  input: z.object({}),
  output: z.object({}),
}) {
  async execute() {
    // Read this.input, write the outputs to this.context, and stop with this.fail("why").
  }
}
`;
}

export function sequenceFile({ className }: Name): string {
  return `import { Sequence } from "behest";
import { z } from "zod";

// Add the steps in order: Sequence.with({ ... }).step(First).step(Second)
export class ${className} extends Sequence.with({
  input: z.object({}),
}) {}
`;
}

export function testFile({ className, file }: Name, { runner, extension }: Project): string {
  const imports = {
    node: `import assert from "node:assert/strict";\nimport { test } from "node:test";`,
    vitest: `import { expect, test } from "vitest";`,
    jest: `import { expect, test } from "@jest/globals";`,
  };
  const check =
    runner === "node"
      ? `assert.equal(command.status, "success")`
      : `expect(command.status).toBe("success")`;
  return `${imports[runner]}
import { ${className} } from "./${file}${extension}";

test("${className} succeeds", async () => {
  const command = await ${className}.call({});
  ${check};
});
`;
}
