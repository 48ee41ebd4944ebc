import { existsSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { printable } from "../text/printable.js";
import { parseName } from "./name.js";
import { COMMANDS, inProject, readProject } from "./project.js";
import {
  applicationCommand,
  commandFile,
  configuration,
  sequenceFile,
  testFile,
} from "./templates.js";
import { unknownOption } from "./unknown-option.js";
import { type Files, planWrites, write } from "./write.js";

const HELP = `Usage:
  behest init                      write a base class and a configuration file
  behest generate command NAME     write a command and its test
  behest generate sequence NAME    write a sequence and its test
  behest jobs                      look into a queue's jobs, and steer them (see behest jobs --help)

NAME is ChargeCard, charge-card or charge_card, and may start with folders: billing/ChargeCard.

Options:
  --dir DIR    where commands live (default: ${COMMANDS} in the project's root)
  --force      overwrite files that exist
  --dry-run    list the files, and write nothing
  --help       show this text`;

const OPTIONS = {
  dir: { type: "string" },
  force: { type: "boolean", default: false },
  "dry-run": { type: "boolean", default: false },
  help: { type: "boolean", short: "h", default: false },
} as const;

/** Carries out a command line and gives what to print. If it throws, it has changed nothing. */
export function run(args: string[]): string {
  const unknown = unknownOption(args, OPTIONS);
  if (unknown) throw usage(`unknown option ${unknown}`);
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  if (values.help || args.length === 0) return HELP;
  if (values.dir === "") throw usage("--dir needs a folder");

  const dir = values.dir ?? inProject(COMMANDS);
  const writes = planWrites(filesFor(positionals, dir), values.force);
  if (!values["dry-run"]) write(writes);
  const mood = values["dry-run"] ? "would " : "";
  return writes
    .map(({ path, previous }) => `${mood}${previous ? "overwrite" : "create"} ${printable(path)}`)
    .join("\n");
}

function filesFor([action, ...rest]: string[], dir: string): Files {
  const base = join(dir, "application-command.ts");
  if (action === "init") {
    if (rest.length > 0) throw usage(`init takes no name, got "${rest[0]}"`);
    return {
      [base]: applicationCommand(readProject()),
      [join(dir, "behest.config.ts")]: configuration(),
    };
  }
  if (action !== "generate")
    throw usage(
      `expected init or generate, or jobs as the first word, got ${action ? `"${action}"` : "nothing"}`,
    );

  const [kind, typed, extra] = rest;
  if (kind !== "command" && kind !== "sequence") {
    throw usage(`generate makes a command or a sequence, got ${kind ? `"${kind}"` : "nothing"}`);
  }
  if (typed === undefined || extra !== undefined) throw usage(`generate ${kind} takes one name`);

  const name = parseName(typed);
  const project = readProject();
  const path = join(dir, ...name.folders, name.file);
  return {
    [`${path}.ts`]:
      kind === "command" ? commandFile(name, project, existsSync(base)) : sequenceFile(name),
    [`${path}.test.ts`]: testFile(name, project),
  };
}

function usage(problem: string): Error {
  return new Error(`${problem} (see behest --help)`);
}
