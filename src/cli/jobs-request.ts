import { parseArgs } from "node:util";
import { describe } from "../outcome/exception.js";
import { JOBS_RULES, type JobState } from "../queue/options.js";
import { UsageError } from "./errors.js";
import { unknownOption } from "./unknown-option.js";

/** Those that need someone come first. */
const STATES: JobState[] = ["stuck", "refused", "running", "waiting", "delayed", "finished"];
const LIMIT = 20;

export const HELP = `Usage:
  behest jobs [list]      list the newest jobs in each state
  behest jobs show ID     its steps, what it waits for, and why it is stuck
  behest jobs cancel ID   have it stopped and rolled back
  behest jobs retry ID    undo what a stuck job has left, offer a refused one again,
                          or start anew one that ended error
  behest jobs wake ID     end its sleep or its delay now, or time out its waitFor
  behest jobs remove ID   remove a job that has ended, a stuck one too

Options:
  --queue NAME      the queue's name
  --url URL         postgres://… or redis://… (default: $BEHEST_QUEUE_URL)
  --prefix PREFIX   the queue's prefix, if it has one
  --state STATE     list only these: ${STATES.join(", ")}
  --limit N         list at most so many in each state (default: ${LIMIT})
  --offset N        leave out the first so many in each state
  --json            print JSON, on one line
  --help            show this text

An ID that starts with a hyphen goes last, after --.
It exits with 0 when it is done, 1 when it could not be, and 2 for a wrong command line.`;

const OPTIONS = {
  queue: { type: "string" },
  url: { type: "string" },
  prefix: { type: "string" },
  state: { type: "string" },
  limit: { type: "string" },
  offset: { type: "string" },
  json: { type: "boolean", default: false },
  help: { type: "boolean", short: "h", default: false },
} as const;

const ACTIONS = ["show", "cancel", "retry", "wake", "remove"] as const;
export type Action = (typeof ACTIONS)[number];

export interface Listing {
  readonly action: "list";
  readonly states: readonly JobState[];
  readonly limit: number;
  readonly offset: number;
}

/** What a command line of `behest jobs` asks for. */
export interface Request {
  readonly server: { name: string; url: string; prefix: string | undefined };
  readonly task: Listing | { readonly action: Action; readonly id: string };
  readonly json: boolean;
}

type Parsed = ReturnType<typeof parseArgs<{ options: typeof OPTIONS; allowPositionals: true }>>;

export function requestOf(args: string[], env: NodeJS.ProcessEnv): Request | "help" {
  const parsed = parse(args);
  const { help, json, queue: name, url = env.BEHEST_QUEUE_URL, prefix } = parsed.values;
  if (help) return "help";
  const task = taskOf(parsed);
  if (!name) throw new UsageError("give the queue's name with --queue");
  if (!url) throw new UsageError("give the queue's server with --url, or in BEHEST_QUEUE_URL");
  if (!/^(rediss?|postgres(ql)?):\/\//.test(url))
    throw new UsageError("the queue's URL must start with postgres:// or redis://");
  // The start of such a password would be taken for a host or a port, which errors name.
  if (/:\/\/.*[/?#].*@/s.test(url))
    throw new UsageError("the queue's URL has an @ past its host: percent-encode its password");
  return { server: { name, url, prefix }, task, json };
}

function parse(args: string[]): Parsed {
  const unknown = unknownOption(args, OPTIONS);
  if (unknown) throw new UsageError(`unknown option ${unknown}`);
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true });
  } catch (error) {
    throw new UsageError(describe(error).message.replaceAll("\n", " "));
  }
}

function taskOf({ values, positionals: [word = "list", id, extra] }: Parsed): Request["task"] {
  if (word === "list") {
    if (id !== undefined) throw new UsageError(`list takes no id, got "${id}"`);
    const { state } = values;
    const states = STATES.filter((each) => state === undefined || each === state);
    if (states.length === 0)
      throw new UsageError(`--state must be ${JOBS_RULES.state[0]}, got "${state}"`);
    const limit = numberOf("limit", values.limit) ?? LIMIT;
    return { action: word, states, limit, offset: numberOf("offset", values.offset) ?? 0 };
  }
  const action = ACTIONS.find((each) => each === word);
  if (!action) throw new UsageError(`expected one of list, ${ACTIONS.join(", ")}, got "${word}"`);
  if (!id || extra !== undefined) throw new UsageError(`${action} takes one id`);
  // `cancel ID --state waiting` must not look like a condition.
  const misplaced = (["state", "limit", "offset"] as const).find((each) => each in values);
  if (misplaced) throw new UsageError(`--${misplaced} is for list, and not for ${action}`);
  return { action, id };
}

function numberOf(option: "limit" | "offset", text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const [expected, accepts] = JOBS_RULES[option];
  if (/^\d+$/.test(text) && accepts(Number(text))) return Number(text);
  throw new UsageError(`--${option} must be ${expected}, got "${text}"`);
}
