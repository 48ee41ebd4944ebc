import { readFileSync } from "node:fs";
import { configure, Sequence } from "behest";
import { pgTransaction } from "behest/transactions";
import pg from "pg";
import { beforeAll, beforeEach, expect, test } from "vitest";
import { digestOf, encodeBody } from "../../src/queue/stored/commit-row.js";
import { command } from "../support/commands.js";
import { startPostgres } from "../support/postgres.js";
import { onEachBackEnd, until } from "./back-ends.js";
import { plant } from "./planting.js";

// The file under stored/ stands for what users' servers hold, and these classes for their code.
// Neither is ever changed: a new format gets a new file.

const events = [];
let refundsWork;
let db;

const step = (name, body = () => {}, options = {}) =>
  command(
    name,
    async (self) => {
      events.push([name, self.idempotencyKey, self.attempt, { ...self.context }]);
      await body(self);
      self.receipt = new Map([[name, self.attempt]]);
      self.context[name] = self.context.sku ?? self.context.when;
      return name;
    },
    options,
    {
      rollback() {
        events.push([`-${name}`, this.idempotencyKey, this.receipt, this.result]);
        if (name === "First" && !refundsWork) throw new Error("no refunds today");
      },
    },
  );

const First = step("First");
const Credit = step("Credit", undefined, { transactional: true });
// The sample was parked between its attempts.
const Busy = step("Busy", (self) => self.attempt === 1 && self.error("busy"), {
  retry: { attempts: 2, delay: 0 },
});
const Last = step("Last", (self) => self.fail("no", { metadata: { code: 7 } }));

const Start = Sequence.step(First, { output: { First: "renamed" } });

class Outer extends Start.step(
  class Inner extends Sequence.parallel([step("Left"), step("Right")], { concurrency: 1 }) {},
)
  .each(step("Line"), { inputs: ({ lines }) => lines, key: ({ sku }) => sku, collect: "held" })
  .step(Credit)
  .step(Busy)
  .step(Last) {}

const CONTEXT = { when: new Date(0), lines: [{ sku: "a" }, { sku: "b", size: 2n }] };

const EVENTS =
  "First Left Right Line Line Credit Busy Busy Last -Busy -Credit -Line -Line -Right -Left -First";

const SAMPLE = new URL("stored/format-3.json", import.meta.url);
const namesOf = (outcome) => outcome.events.map(([name]) => name).join(" ");

beforeAll(async () => {
  const server = await startPostgres();
  // The server may stop before the last connections have closed.
  db = new pg.Pool({ connectionString: server.url }).on("error", () => {});
  return () => db.end().then(() => server.stop());
});

onEachBackEnd((open) => {
  beforeEach(() => {
    configure({ services: { db }, transaction: pgTransaction("db"), onSuppressedError() {} });
    refundsWork = false;
  });

  /** `commit` has the key of the sample's mark, and the length of the log when that was written. */
  const { data, lines, commit } = JSON.parse(readFileSync(SAMPLE, "utf8"));

  async function start(type) {
    const { queue, raw, name } = open({ commands: [type], commitTable: "commits" });
    const stored = raw();
    queue.work({ refuseAfter: 0 });
    await until(async () => (await db.query("select to_regclass('commits') as t")).rows[0].t);
    let count = 0;
    return async (log, isMarked = log.length >= commit.after) => {
      const id = `${count++}`;
      const [jobId, digest] = [`job-${id}`, digestOf(undefined, name)];
      const due = 9e15 + count;
      const row = [digest, digestOf(digest, jobId), commit.key, due, encodeBody({ jobId })];
      if (isMarked) await db.query("insert into commits values ($1,$2,$3,'committed',$4,$5)", row);
      await plant(stored, id, data, log);
      const outcome = await (await queue.job(id)).outcome();
      // A step that starts again may get a new index.
      return { ...outcome, runtime: 0, causedBy: 0, thrownBy: 0, events: events.splice(0) };
    };
  }

  test("the jobs of format 3 go on from where they stood, and a stuck one can be mended", async () => {
    const resume = await start(Outer);
    const whole = await resume([]);
    expect(whole).toMatchObject({
      reason: "no",
      metadata: { code: 7 },
      context: { ...CONTEXT, renamed: CONTEXT.when, held: [{ Line: "a" }, { Line: "b" }] },
      suppressedErrors: [{ command: "First", phase: "rollback" }],
    });
    expect(namesOf(whole)).toBe(EVENTS);
    expect(whole.events[9]).toEqual(["-Busy", `${data.cmdId}/5`, new Map([["Busy", 2]]), "Busy"]);

    for (const [number, { at, line }] of lines.slice(0, -1).entries()) {
      const resumed = await resume(lines.slice(0, number + 1));
      expect(resumed, line).toEqual({ ...whole, events: whole.events.slice(at) });
    }

    const uncommitted = await resume(lines.slice(0, commit.after), false);
    expect(uncommitted).toEqual({ ...whole, events: whole.events.slice(5) });

    // A job that is waiting, and whose log has ended, has been retried.
    refundsWork = true;
    const mended = await resume(lines);
    expect(mended).toEqual({ ...whole, suppressedErrors: [], events: whole.events.slice(-1) });
  });

  test("one is tied to the step that it has begun, which a cancellation settles and undoes", async () => {
    const begun = lines.filter(({ at }) => at === 0);
    const outer = (Base) => Object.assign(class extends Base {}, { commandName: "Outer" });
    const moved = await start(outer(Sequence.step(Last).step(First)));
    await expect(moved(begun)).rejects.toThrow("the steps of Outer have changed");

    refundsWork = true;
    const shortened = await start(outer(Start.step(Last)));
    expect(namesOf(await shortened(begun))).toBe("First Last -First");
    const news = ['{"is":"interrupted","turn":1}', '{"is":"cancel","attempts":0}'];
    const cancelled = [...begun, ...news.map((line) => ({ line }))];
    expect(namesOf(await shortened(cancelled))).toBe("First -First");
  });
});
