import type { Status } from "../outcome/status.js";

type Handler = (subject: object) => unknown;

type Handlers = Partial<Record<string, Handler | Record<string, Handler | undefined>>> & {
  readonly ok?: Handler;
  readonly otherwise?: Handler;
};

/** How a command or a job has ended, if it was with a fault. */
interface Ending {
  readonly status: Status;
  readonly reason?: string;
  readonly isAsDeclared?: boolean;
}

/** `subject.match(cases)`. A table of failures is asked only for those that were declared. */
export function match(
  subject: object,
  name: string,
  cases: object,
  { status, reason = "", isAsDeclared }: Ending = { status: "success" },
): unknown {
  const { [status]: given, ok, otherwise } = cases as Handlers;
  const isTable = status === "failure" && typeof given === "object" && given !== null;
  const own = isTable
    ? isAsDeclared && Object.hasOwn(given, reason) && given[reason]
    : (given as Handler | undefined);

  const handler = own || ((status === "success" || status === "noop") && ok) || otherwise;
  if (handler) return handler(subject);
  const what = isTable ? `the failure ${JSON.stringify(reason)}` : `"${status}"`;
  throw new TypeError(`${name}.match: no handler for ${what}, and no "otherwise"`);
}
