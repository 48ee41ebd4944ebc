#!/usr/bin/env node
import { describe } from "../outcome/exception.js";
import { printable } from "../text/printable.js";
import { UsageError, withoutPasswords } from "./errors.js";
import { run } from "./run.js";

try {
  const args = process.argv.slice(2);
  // The queue's code is loaded only for `jobs`, so that the generator needs none of its peers.
  const jobs = args[0] === "jobs" && (await import("./jobs.js"));
  console.log(jobs ? await jobs.run(args.slice(1), process.env) : run(args));
} catch (error) {
  console.error(`behest: ${printable(withoutPasswords(describe(error).message))}`);
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
