import type { Execution } from "../execution/execution.js";

type Handler = (command: object) => unknown;

type Handlers = Partial<Record<string, Handler | Record<string, Handler | undefined>>> & {
  readonly otherwise?: Handler;
};

/** `command.match(cases)`. A table of failures is asked only for those that were declared. */
export function match({ command, outcome, plan }: Execution, cases: object): unknown {
  const { status, verdict } = outcome;
  const { [status]: given, otherwise } = cases as Handlers;
  const isTable = status === "failure" && typeof given === "object" && given !== null;
  const reason = verdict?.reason ?? "";
  const own = isTable
    ? verdict?.declared && !verdict.foreign && Object.hasOwn(given, reason) && given[reason]
    : (given as Handler | undefined);

  const handler = own || otherwise;
  if (handler) return handler(command);
  const what = isTable ? `the failure ${JSON.stringify(reason)}` : `"${status}"`;
  throw new TypeError(`${plan.name}.match: no handler for ${what}, and no "otherwise"`);
}
