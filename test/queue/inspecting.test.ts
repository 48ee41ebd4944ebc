import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { configure, Sequence } from "behest";
import { formatTree } from "behest/inspect";
import { sleep, waitFor } from "behest/waits";
import { beforeEach, describe, expect, test } from "vitest";
import { z } from "zod";
import { run } from "../../src/cli/jobs.js";
import { command, Fails } from "../support/commands.js";
import { onEachBackEnd, until } from "./back-ends.js";
import { Flat } from "./commands.js";

const HOUR = 3_600_000;
const HOSTILE = "a\x1b[2J\x9b\u202e\nb";
const ESCAPED = "a\\u001b[2J\\u009b\\u202e\\nb";

const mended = new Set();
const Charge = command(
  "Charge",
  (self) => {
    self.context.receipt = `${self.context.secret}`.repeat(300);
    return self.context.secret;
  },
  {},
  {
    rollback() {
      const { outage } = this.context;
      if (outage && !mended.has(outage)) throw new Error(HOSTILE);
    },
  },
);
class Paid extends waitFor({ output: z.object({ paymentId: z.string() }), within: HOUR }) {}
class Approved extends waitFor() {}
class CoolOff extends sleep({ days: 14 }) {}
class Order extends Sequence.step(Charge).step(Paid).step(CoolOff) {}
class Approval extends Sequence.step(Approved) {}
class Doomed extends Sequence.step(Charge).step(Fails) {}

const Busy = command("Busy", (self) => self.error("busy"), { retry: { attempts: 2, delay: HOUR } });
class Patient extends Sequence.step(Charge).step(Busy) {}

class Line extends Sequence.step(Approved) {}
class Lines extends Sequence.each(Line, {
  inputs: ({ lines }) => lines,
  key: ({ sku }) => sku,
  concurrency: 2,
}) {}
class Long extends Sequence.each(command("Item"), { inputs: ({ lines }) => lines }) {}

const gates = new Map();
const Held = command(
  "Held",
  (self) => new Promise((open) => gates.set(self.context.gate, open)),
  {},
  { rollback() {} },
);
class Slow extends Sequence.step(Charge).step(Held) {}

const commands = [Order, Approval, Doomed, Patient, Lines, Long, Slow];

const shape = (text) => text.replace(/\d{4}-[\d-]+T[\d:.]+Z/g, "TIME").split("\n");
const linesOf = async (job) => shape(formatTree(await job.inspect(), { color: false }));
const sample = (format) =>
  JSON.parse(readFileSync(new URL(`stored/format-${format}.json`, import.meta.url), "utf8"));

onEachBackEnd((open) => {
  beforeEach(() => configure({ onSuppressedError() {} }));

  /** A queue, and `start`, which gives a settled job as a process with no classes has it. */
  function shop() {
    const opened = open({ commands });
    const operator = opened.connect({ commands: [] });
    opened.queue.work({ concurrency: 4 });
    const start = async (type, context = {}, options = {}) => {
      const job = await opened.queue.enqueue(type, context, options);
      await job.settled();
      return operator.job(job.id);
    };
    const env = { BEHEST_QUEUE_URL: opened.server.url };
    const jobs = (...args) => run(["--queue", opened.name, ...args], env);
    return { ...opened, start, jobs };
  }

  describe("job.inspect()", () => {
    test("follows a job through its waits, and outlasts its log, with nothing of the context", async () => {
      const { queue, start, log } = shop();
      const job = await start(Order, { secret: "4242-4242" });
      const { wait } = await job.status();
      expect(await job.inspect()).toStrictEqual({
        name: "Order",
        state: "paused",
        steps: [
          { name: "Charge", state: "success" },
          { name: "Paid", state: "waiting", wait: "waitFor", until: wait.until.toISOString() },
        ],
      });

      const sender = await queue.job(job.id);
      await sender.send(Paid, { paymentId: "4242-4242" });
      await sender.send(Paid, { paymentId: "4242-4242" });
      await job.settled();
      expect(await linesOf(job)).toEqual([
        "Order  paused",
        "│  sent, and not yet taken: Paid ×1",
        "├─ Charge  success",
        "├─ Paid (waitFor)  success",
        "└─ CoolOff (sleep)  waiting until TIME",
      ]);

      await job.wake();
      await job.outcome();
      await until(async () => (await log(job.id)).length === 1);
      expect(await linesOf(job)).toEqual([
        "Order  success",
        "│  suppressed in execute: [Error] No wait took the event Paid (number 2)",
        "├─ Charge  success",
        "├─ Paid (waitFor)  success",
        "└─ CoolOff (sleep)  success",
      ]);
      expect(JSON.stringify(await job.inspect())).not.toMatch("4242");
    });

    test("shows a job that has not begun, is running, or is parked for a retry", async () => {
      const { queue, start } = shop();
      const idle = await open({ commands }).queue.enqueue(Order, {});
      expect(await linesOf(idle)).toEqual(["Order  pending"]);

      const later = await queue.enqueue(Order, {}, { delay: HOUR });
      const tree = await later.inspect();
      expect(tree).toEqual({ name: "Order", state: "waiting", until: expect.any(String) });
      expect(Date.parse(tree.until) - Date.now()).toBeGreaterThan(0.9 * HOUR);

      const gate = randomUUID();
      const slow = await queue.enqueue(Slow, { gate });
      await until(() => gates.has(gate));
      const running = await linesOf(slow);
      gates.get(gate)();
      expect(running).toEqual(["Slow  executing", "├─ Charge  success", "└─ Held  executing"]);

      expect(await linesOf(await start(Patient))).toEqual([
        "Patient  paused",
        "├─ Charge  success",
        "└─ Busy  waiting until TIME  2 attempts",
        "      attempt 1: busy",
      ]);
    });

    test("tells the items that wait from those that have had their event", async () => {
      const { queue, start } = shop();
      const job = await start(Lines, { lines: [{ sku: "a" }, { sku: "b" }] });
      await (await queue.job(job.id)).send(Approved, {}, { key: "b" });
      await job.settled();
      expect(await linesOf(job)).toEqual([
        "Lines  paused",
        "├─ Line  paused",
        "│  └─ Approved (waitFor)  waiting",
        "└─ Line  success",
        "   └─ Approved (waitFor)  success",
      ]);
    });

    test("says so when a job's steps are no longer stored", async () => {
      const { start, log, raw } = shop();
      const job = await start(Long, { lines: Array(101).fill({}) });
      await until(async () => (await log(job.id)).length === 1);
      expect(await linesOf(job)).toEqual([
        "Long  success",
        "   101 finished steps, which are no longer stored",
      ]);

      await (await raw().getJob(`job-${job.id}`)).clearLogs();
      expect(await linesOf(job)).toEqual(["Long  unknown", "   its log has been cleared"]);
    });

    test("leaves out the earlier run of a job that is to start anew", async () => {
      const { queue, connect } = open({ commands });
      const worker = connect();
      worker.work();
      const job = await queue.enqueue(Order, {});
      await job.settled();
      await job.cancel();
      await job.outcome();
      await worker.close();
      const cancelled = "error: [AbortError] The job was cancelled";
      expect(await linesOf(job)).toEqual([
        `Order  ${cancelled}`,
        "├─ Charge  success  rolled back",
        `└─ Paid (waitFor)  ${cancelled}`,
      ]);

      await job.retry();
      expect(await linesOf(job)).toEqual(["Order  pending"]);
    });

    test("names the step that a worker's death has cut off", async () => {
      const { queue, diary, startWorker } = open();
      const settings = { lockDuration: 400, maxCrashes: 1 };
      const job = await queue.enqueue(Flat, { diary, die: { B: 1 } });
      await once(startWorker(settings), "exit");
      queue.work(settings);
      await job.outcome();
      expect(await linesOf(job)).toEqual([
        expect.stringMatching(/^Flat {2}error: Flat was given up/),
        expect.stringContaining("The job is stuck: the rollback of B failed"),
        "├─ A  success  rolled back",
        "└─ B  cut off  rollback failed",
        expect.stringContaining("B was cut off by its worker's death"),
      ]);
    });

    test("reads formats 1 and 2, and says why it cannot read or run a job", async () => {
      const { queue, raw } = open({ commands });
      const stored = raw();
      const planted = async (data, lines = []) => {
        const id = randomUUID();
        await stored.add(data.command, data, { jobId: `job-${id}` });
        for (const { line } of lines) await stored.addJobLog(`job-${id}`, line);
        return queue.job(id);
      };
      const first = await planted(sample(1).runs.plain.saves[2].data);
      expect(await linesOf(first)).toEqual(["Outer  paused", "└─ First  success"]);
      const { data, lines } = sample(2);
      expect(await linesOf(await planted(data, lines))).toEqual([
        "Outer  failure: no",
        "├─ First  success  rollback failed",
        "│     suppressed in rollback: [Error] no refunds today",
        "├─ Inner  success  2 attempts",
        "│  │  attempt 1: blip",
        "│  ├─ Left  success  rolled back",
        "│  ├─ Right  success  rolled back",
        "│  ├─ Blips  error: blip",
        "│  ├─ Left  success  rolled back",
        "│  ├─ Right  success  rolled back",
        "│  └─ Blips  success  rolled back",
        "├─ Line  success  rolled back",
        "├─ Line  success  rolled back",
        "├─ compute  success",
        "├─ Busy  success  2 attempts  rolled back",
        "│     attempt 1: busy",
        "└─ Last  failure: no",
      ]);
      const parked = lines
        .slice(0, lines.findIndex(({ line }) => line.includes("notBefore")) + 1)
        .map(({ line }) => ({ line: line.replace(/(?<="notBefore",)\d+/, Date.now() + HOUR) }));
      expect(await linesOf(await planted(data, parked))).toContain(
        "└─ Busy  waiting until TIME  2 attempts",
      );
      expect(await linesOf(await planted({ format: 9, command: "Outer" }))).toEqual([
        "Outer  unknown",
        expect.stringContaining("The job cannot be read: it is stored in format 9"),
      ]);

      queue.work({ refuseAfter: 0 });
      await first.settled();
      expect((await first.inspect()).problem).toMatch(/^The job was refused: .*Outer/);
    });
  });

  describe("behest jobs", () => {
    test("lists and shows jobs, and stored text stays text", async () => {
      const { start, jobs } = shop();
      expect(await jobs()).toMatch(/^No jobs in the queue/);
      await start(Doomed, { outage: randomUUID() }, { id: HOSTILE });
      await start(Approval, {}, { id: "first" });
      const { wait } = await (await start(Order, {}, { id: "second" })).status();

      expect(shape(await jobs()).map((line) => line.split(/ {2,}/))).toEqual([
        ["ID", "STATE", "COMMAND", "STEPS", "WAIT"],
        [ESCAPED, "stuck", "Doomed", "1"],
        ["second", "delayed", "Order", "1", "waits for Paid until TIME"],
        ["first", "delayed", "Approval", "0", "waits for Approved"],
      ]);
      expect(await jobs("--limit", "1")).toMatch(
        "More are delayed: add --state delayed --offset 1",
      );
      expect(JSON.parse(await jobs("list", "--state=delayed", "--offset=1", "--json"))).toEqual([
        {
          id: "first",
          state: "delayed",
          command: "Approval",
          finishedSteps: 0,
          wait: { name: "Approved" },
        },
      ]);
      expect(await jobs("show", "second")).toMatch(
        `second  delayed  waits for Paid until ${wait.until.toISOString()}\n`,
      );
      expect(shape(await jobs("show", HOSTILE))).toEqual([
        `${ESCAPED}  stuck`,
        "",
        "Doomed  failure: no",
        `│  The job is stuck: the rollback of Charge failed with [Error] ${ESCAPED}. Doomed ended failure: no`,
        "├─ Charge  success  rollback failed",
        `│     suppressed in rollback: [Error] ${ESCAPED}`,
        "└─ Fails  failure: no",
      ]);

      const json = await jobs("show", HOSTILE, "--json");
      expect(json).not.toMatch(/[\p{Cc}\u202e]/u);
      expect(JSON.parse(json)).toMatchObject({
        id: HOSTILE,
        state: "stuck",
        tree: { name: "Doomed" },
      });
    });

    test("wakes, cancels, retries and removes jobs, or says why not", async () => {
      const { queue, start, jobs } = shop();
      const outage = randomUUID();
      const order = await start(Order, {}, { id: "order" });
      const approval = await start(Approval, {}, { id: "-1" });
      const doomed = await start(Doomed, { outage }, { id: "doomed" });

      await expect(jobs("remove", "order")).rejects.toThrow("delayed");
      await expect(jobs("retry", "order")).rejects.toThrow("cannot be retried: it is delayed");
      expect(await jobs("wake", "order")).toBe("woken order");
      expect(await order.outcome()).toMatchObject({ reason: "timedOut" });
      await expect(jobs("wake", "order")).rejects.toThrow("cannot be woken: it has ended");
      await expect(jobs("cancel", "order")).rejects.toThrow("cannot be cancelled: it has ended");

      await expect(jobs("wake", "--", "-1")).rejects.toThrow("has no time to wait for");
      expect(await jobs("cancel", "--json", "--", "-1")).toBe('{"id":"-1","cancelled":true}');
      expect((await approval.outcome()).reason).toMatch("cancelled");

      mended.add(outage);
      await jobs("retry", "doomed");
      expect(await doomed.settled()).toMatchObject({ state: "finished" });
      expect(await linesOf(doomed)).toContain("├─ Charge  success  rolled back");

      await jobs("remove", "doomed");
      expect(await queue.job("doomed")).toBeUndefined();
      await expect(jobs("show", "doomed")).rejects.toThrow('There is no job "doomed" in the queue');
    });

    test("keeps to its prefix", async () => {
      const { connect, jobs } = shop();
      await connect({ prefix: "eu" }).enqueue(Order, {}, { id: "abroad" });
      expect(await jobs("--json")).toBe("[]");
      expect(await jobs("--prefix", "eu")).toMatch(/abroad +waiting/);
    });
  });
});
