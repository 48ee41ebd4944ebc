import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Command, Sequence } from "behest";
import { z } from "zod";

export function readDiary(path) {
  return existsSync(path)
    ? readFileSync(path, "utf8")
        .split("\n")
        .slice(0, -1)
        .map((line) => JSON.parse(line))
    : [];
}

/**
 * Writes an event to the file at `context.diary`, then acts as the context says: `die` counts how
 * often each event kills its worker and `throws` how often it throws, `freeze` stops the worker
 * once, `hold` waits for a file, and `heed` does so only until the signal aborts.
 */
async function happen(command, event, details = {}) {
  const { diary, die = {}, throws = {}, freeze, hold, heed } = command.context;
  const before = readDiary(diary).filter((entry) => entry.event === event).length;
  const entry = { event, pid: process.pid, key: command.idempotencyKey, ...details };
  appendFileSync(diary, `${JSON.stringify(entry)}\n`);

  if (before < (die[event] ?? 0)) process.kill(process.pid, "SIGKILL");
  if (event === freeze && before === 0) process.kill(process.pid, "SIGSTOP");
  while (event === hold && !existsSync(`${diary}.go`)) await sleep(10);
  while (event === heed && !existsSync(`${diary}.go`)) {
    await sleep(10, undefined, { signal: command.signal });
  }
  if (before < (throws[event] ?? 0)) throw new Error(`${event} is down`);
}

export function step(name) {
  const input = z.object({ amount: z.coerce.number().default(0) });
  return class extends Command.with({ input, output: z.object({ [name]: z.string() }) }) {
    static commandName = name;

    async execute() {
      await happen(this, name);
      if (this.context.failAt === name) this.fail(`${name} says no`, { metadata: { at: name } });
      this.context[name] = `by ${name}`;
      return `result of ${name}`;
    }

    async rollback() {
      await happen(this, `-${name}`, { had: [this.input, this.output, this.result] });
    }
  };
}

export const [A, B, C, D, E, F] = [..."ABCDEF"].map(step);

class Inner extends Sequence.with({ input: z.object({ amount: z.coerce.number().default(0) }) })
  .step(B)
  .parallel([C, D], { concurrency: 1 })
  .step(E) {}

export class Nested extends Sequence.step(A).step(Inner).step(F) {}

export class Flat extends Sequence.step(A).step(B).step(C) {}

export class Together extends Sequence.parallel([A, B]).step(C) {}

export class Unit extends Sequence.step(A).step(
  class Atomic extends Sequence.with({ transactional: true }).step(B).step(C) {},
) {}

class CallsByHand extends Command {
  async execute() {
    await this.step(A);
  }
}

export class ByHand extends Sequence.step(CallsByHand).step(B).step(C) {}

export class DiesClosing extends Sequence.step(A).step(B) {
  async onInterrupted() {
    await happen(this, "onInterrupted");
  }
}

class Blip extends Error {}

class Aborts extends Command {
  async execute() {
    await sleep(60_000, undefined, { signal: this.signal });
  }
}

export class Spoiled extends Sequence.parallel([Aborts, B, C]) {}

class BlipsOnce extends Command {
  execute() {
    if (this.parent.parent.attempt === 1) throw new Blip();
  }
}

export class Retried extends Sequence.with({ retry: { attempts: 2, on: Blip, delay: 0 } }).step(
  class Blipping extends Sequence.step(A).step(BlipsOnce) {},
) {}

class FailsLate extends Command {
  async execute() {
    await this.step(A);
    await happen(this, "late");
    if (readDiary(this.context.diary).at(-1).pid !== process.pid) this.fail("Someone else has");
  }
}

export class Unsaved extends Sequence.step(FailsLate).step(B) {}

const OtherB = step("B");

class CallsNamesake extends Command {
  async execute() {
    await this.step(OtherB);
  }
}

export class Namesake extends Sequence.step(A).step(CallsNamesake).step(C) {}

export class Echo extends Command {
  execute() {
    return this.context.value;
  }
}

async function audit(command, next) {
  Object.assign(command.context, { worker: process.pid });
  await command.child(Echo);
  await next();
}

export class Audited extends Flat.with({ use: [audit] }) {}

/** Its second step waits `context.pause` ms between attempts. */
export class Patient extends Sequence.step(A).step(
  class Waits extends B.with({
    retry: { attempts: 3, delay: ({ context }) => context.pause, maxDelay: 1e7 },
  }) {},
) {}

export class AwaitsEcho extends Command {
  async execute() {
    const options = { id: `${this.idempotencyKey}/echo`, priority: 1 };
    const job = await this.services.queue.enqueue(Echo, { value: 7 }, options);
    return (await job.outcome()).result;
  }

  async onInterrupted() {
    await happen(this, "onInterrupted");
  }
}

export const commands = [
  AwaitsEcho,
  Patient,
  Spoiled,
  Retried,
  Unsaved,
  Namesake,
  Audited,
  Nested,
  Flat,
  Together,
  Unit,
  ByHand,
  DiesClosing,
  Echo,
];
