import { configure } from "behest";
import fc from "fast-check";
import { expect, test } from "vitest";
import { onEachBackEnd } from "./back-ends.js";
import { plant, watchLogs } from "./planting.js";
import { build, trees } from "./random-jobs.js";

onEachBackEnd((open) => {
  /** Runs random jobs whole, and gives `check` a way to run each again from any line of its log. */
  async function withRandomJobs({ seed, numRuns, undosWrite }, check) {
    configure({ transaction: (_, work) => work({}), onSuppressedError() {} });
    const events = [];
    const types = fc
      .sample(trees, { seed, numRuns })
      .map((tree, at) => build(tree, `T${at}`, events, undosWrite));
    const { queue, raw } = open({ commands: types });
    const stored = raw();
    queue.work();
    const logged = watchLogs(() => events.length);
    const finish = async (job) => ({
      ...(await job.outcome()),
      runtime: 0,
      events: events.splice(0),
    });

    let resumed = 0;
    for (const type of types) {
      const job = await queue.enqueue(type);
      const whole = await finish(job);
      const { data, lines } = logged.get(`job-${job.id}`);
      await check(whole, lines, async (upTo) => {
        await plant(stored, `${++resumed}`, data, lines.slice(0, upTo + 1));
        return finish(await queue.job(`${resumed}`));
      });
    }
    return resumed;
  }

  test("from any checkpoint, a job goes on just as it would have with no crash", async () => {
    const resumed = await withRandomJobs(
      { seed: 1218, numRuns: 40 },
      async (whole, lines, resume) => {
        for (const [number, { line, at }] of lines.entries()) {
          if (!line.includes('"advanced":true}')) continue;
          expect(await resume(number)).toEqual({ ...whole, events: whole.events.slice(at) });
        }
      },
    );
    expect(resumed).toBeGreaterThan(100);
  });

  /** What stands at a service that answers a repeated key with its first reply, even once undone. */
  function standingAfter(events) {
    const stands = new Map();
    for (const { 1: key, worked, undone } of events) {
      if (worked) expect(stands.get(key), `${key} was used again after its undo`).not.toBe(false);
      if (worked || undone) stands.set(key, Boolean(worked));
    }
    return [...stands].flatMap(([key, does]) => (does ? key.replace(/~\d+$/, "") : [])).sort();
  }

  test("a crash just before any record leaves the world as no crash would", async () => {
    const options = { seed: 7, numRuns: 14, undosWrite: false };
    const resumed = await withRandomJobs(options, async (whole, lines, resume) => {
      for (const [number, { at }] of lines.slice(1).entries()) {
        const rest = await resume(number);
        expect([
          rest.status,
          standingAfter([...whole.events.slice(0, at), ...rest.events]),
        ]).toEqual([whole.status, standingAfter(whole.events)]);
      }
    });
    expect(resumed).toBeGreaterThan(100);
  });
});
