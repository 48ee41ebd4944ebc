#!/usr/bin/env node
import { describe } from "../outcome/exception.js";
import { printable } from "../text/printable.js";
import { run } from "./run.js";

try {
  console.log(run(process.argv.slice(2)));
} catch (error) {
  console.error(`behest: ${printable(describe(error).message)}`);
  process.exitCode = 1;
}
