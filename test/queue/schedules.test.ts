import { randomUUID } from "node:crypto";
import { describe, expect, test, vi } from "vitest";
import { command, suppressed } from "../support/commands.js";
import { afterwards, onEachBackEnd } from "./back-ends.js";
import { Echo, Flat } from "./commands.js";

const YEARLY = { cron: "0 6 1 1 *", timeZone: "UTC" };
const NIGHTLY = { cron: "30 1 * * *", timeZone: "America/New_York" };

const idsOf = async (queue, state) => (await queue.jobs({ state })).map(({ id }) => id);
const pending = async (queue) =>
  [...(await idsOf(queue, "waiting")), ...(await idsOf(queue, "delayed"))].sort();
const timesOf = async (queue) =>
  (await pending(queue)).map((id) => new Date(+id.split(":")[2]).toISOString().slice(0, 16));
const resultOf = async (queue, id) => (await (await queue.job(id)).outcome()).result;

/** BullMQ goes by the clock of its caller. */
function clockAt(time) {
  vi.useFakeTimers({ toFake: ["Date"], now: new Date(time), shouldAdvanceTime: true });
  afterwards(() => vi.useRealTimers());
}

function zoneIs(zone) {
  vi.stubEnv("TZ", zone);
  afterwards(() => vi.unstubAllEnvs());
}

onEachBackEnd((open) => {
  describe("as time passes", () => {
    test("a run that is due outlives the same schedule, and a changed one", async () => {
      const { queue } = open();
      clockAt("2030-12-20Z");
      await queue.schedule("x", Echo, { value: 1, other: 2 }, YEARLY);
      vi.setSystemTime("2031-01-01T07:00Z");
      await queue.schedule("x", Echo, { other: 2, value: 1 }, YEARLY);
      expect(await timesOf(queue)).toEqual(["2031-01-01T06:00"]);

      await queue.schedule("x", Echo, { value: 2 }, { ...YEARLY, cron: "0 6 1 2 *" });
      expect(await timesOf(queue)).toEqual(["2031-01-01T06:00", "2031-02-01T06:00"]);
      const [due, next] = await pending(queue);
      vi.setSystemTime("2031-02-01T07:00Z");
      queue.work();
      expect([await resultOf(queue, due), await resultOf(queue, next)]).toEqual([1, 2]);
      expect(await timesOf(queue)).toEqual(["2032-02-01T06:00"]);
    });

    test.each([
      ["the same schedule", 1, NIGHTLY],
      ["a new context", 2, NIGHTLY],
      ["a new pattern", 1, { ...NIGHTLY, cron: "30 1 * 11 *" }],
      ["a worker that comes late"],
    ])("when the clocks go back, %s gives no second 01:30", async (_, value, when) => {
      const { queue } = open();
      clockAt("2030-11-03T04:00Z");
      await queue.schedule("x", Echo, { value: 1 }, NIGHTLY);
      const [first] = await pending(queue);
      vi.setSystemTime("2030-11-03T06:10Z");
      if (when) await queue.schedule("x", Echo, { value }, when);
      queue.work();
      expect(await resultOf(queue, first)).toBe(1);
      expect(await timesOf(queue)).toEqual(["2030-11-04T06:30"]);
    });

    test("an hourly pattern has both hours when the clocks go back", async () => {
      const { queue } = open();
      clockAt("2030-11-03T06:10Z");
      await queue.schedule("x", Echo, {}, { ...NIGHTLY, cron: "30 * * * *" });
      expect(await timesOf(queue)).toEqual(["2030-11-03T06:30"]);
    });

    test("with no time zone it keeps to that of the process that first set it", async () => {
      const { queue } = open();
      clockAt("2030-06-01T12:00Z");
      zoneIs("Asia/Tokyo");
      await queue.schedule("x", Echo, { value: 1 }, { cron: "0 9 * * *" });
      zoneIs("America/Lima");
      await queue.schedule("x", Echo, { value: 2 }, { cron: "0 9 * * *" });
      const [first] = await pending(queue);
      vi.setSystemTime("2030-06-02T00:01Z");
      queue.work();
      expect(await resultOf(queue, first)).toBe(2);
      expect(await timesOf(queue)).toEqual(["2030-06-03T00:00"]);
    });

    test("a new interval owes nothing to the old one, after a missed run either", async () => {
      const { queue } = open();
      clockAt("2030-06-01T20:00Z");
      await queue.schedule("x", Echo, {}, { every: 86_400_000 });
      // To the millisecond, which leaves the interval no offset.
      const now = vi.spyOn(Date, "now").mockReturnValue(Date.parse("2030-06-01T21:00Z"));
      await queue.schedule("x", Echo, {}, { every: 60_000 });
      now.mockRestore();
      const due = await pending(queue);
      expect(due).toHaveLength(2);
      vi.setSystemTime("2030-06-01T22:00:30Z");
      queue.work();
      for (const id of due) await resultOf(queue, id);
      expect(await timesOf(queue)).toEqual(["2030-06-01T22:01"]);
    });

    test("one that 0.2 stored is left as it is, and goes on", async () => {
      const { queue, connect, raw } = open();
      const stored = raw();
      clockAt("2030-06-15Z");
      const data = { format: 2, command: "Echo", cmdId: randomUUID(), payload: '{"value":1}' };
      const backoff = { type: "fixed", delay: 1000 };
      const opts = { attempts: 100, backoff, removeOnComplete: { age: 604_800 } };
      await stored.upsertJobScheduler("x", { pattern: "0 6 1 * *" }, { name: "Echo", data, opts });
      const before = await stored.getJobScheduler("x");
      for (const month of ["07", "08"]) {
        vi.setSystemTime(`2030-${month}-03Z`);
        const [due] = await pending(queue);
        await queue.schedule("x", Echo, { value: 1 }, { cron: "0 6 1 * *" });
        expect((await stored.getJobScheduler("x")).template).toEqual(before.template);
        const worker = connect();
        worker.work();
        expect(await resultOf(queue, due)).toBe(1);
        await worker.close();
      }
    });
  });

  describe.concurrent("setting and ending", () => {
    test("a cancelled run stays so, however its schedule is set again", async () => {
      const { queue } = open();
      await queue.schedule("x", Echo, { value: 1 }, YEARLY);
      const [job] = await queue.jobs({ state: "delayed" });
      expect(await job.cancel()).toBe(true);
      await queue.schedule("x", Echo, { value: 1 }, YEARLY);
      await queue.schedule("x", Echo, { value: 2 }, YEARLY);
      queue.work();
      expect((await job.outcome()).reason).toMatch("AbortError");
      const later = await pending(queue);
      expect(later).toHaveLength(1);

      await queue.schedule("x", Echo, { value: 2 }, { ...YEARLY, cron: "0 6 1 JAN *" });
      expect(await pending(queue)).toEqual(later);
      await queue.unschedule("x");
      await queue.schedule("x", Echo, { value: 2 }, YEARLY);
      expect([await pending(queue), (await job.status()).state]).toEqual([later, "finished"]);
    });

    test("replicas that set one at once have one run of it, and none once it is ended", async () => {
      const { queue, connect } = open();
      const replicas = Array.from({ length: 4 }, () => connect());
      await Promise.all(replicas.map((each) => each.job("x")));
      const setAll = (id, value, when) =>
        Promise.all(replicas.map((each) => each.schedule(id, Echo, { value }, when)));
      for (const id of ["a", "b", "c"]) {
        for (const value of [1, 2]) {
          await setAll(`cron-${id}`, value, YEARLY);
          await setAll(`every-${id}`, value, { every: 1e9 });
        }
      }
      expect(await idsOf(queue, "delayed")).toHaveLength(6);
      for (const id of ["a", "b", "c"])
        for (const kind of ["cron", "every"]) await queue.unschedule(`${kind}-${id}`);
      expect(await idsOf(queue, "delayed")).toEqual([]);
      expect(await idsOf(queue, "waiting")).toHaveLength(3);
    });

    test("runs that ended error are removed in time, and a stuck one stays", async ({ expect }) => {
      suppressed();
      const Throws = command("Throws", () => JSON.parse(""));
      const options = { commands: [Throws, Flat, Echo], keepFinishedFor: 1000 };
      const { queue, connect, diary, errors, raw } = open(options);
      const stuck = { diary, failAt: "B", throws: { "-A": 999 } };
      await queue.schedule("stuck", Flat, stuck, { every: 1e9 });
      await queue.schedule("throws", Throws, {}, { every: 1e9 });
      await queue.schedule("succeeds", Echo, {}, { every: 1e9 });
      await connect({ keepFinishedFor: 1e7 }).enqueue(Echo, {}, { id: "kept" });
      await queue.enqueue(Throws);
      queue.work();
      connect().work();
      const stored = raw();
      const left = { waiting: 0, active: 0, completed: 1, failed: 1, delayed: 3 };
      await expect
        .poll(() => stored.getJobCounts(...Object.keys(left)), { timeout: 60_000 })
        .toMatchObject(left);
      expect([await idsOf(queue, "finished"), errors]).toEqual([["kept"], []]);
    });
  });

  test.concurrent("a list of over 1,000 is given in the order in which its jobs will run", async () => {
    const { queue, raw } = open();
    const numbers = [...Array(1010).keys()];
    const jobs = (kind, options) =>
      numbers.map((at) => ({ name: "Echo", opts: { jobId: `job-${kind}${at}`, ...options(at) } }));
    const timestamp = Date.now();
    await queue.enqueue(Echo, {}, { id: "plain" });
    await raw().addBulk([
      ...jobs("d", (at) => ({ timestamp, delay: 1e7 + at })),
      ...jobs("p", (at) => ({ priority: 1 + at })),
    ]);
    const ids = async (state, offset, limit) =>
      (await queue.jobs({ state, offset, limit })).map(({ id }) => id);
    expect(await ids("delayed", 0, 2000)).toEqual(numbers.map((at) => `d${at}`));
    expect(await ids("waiting", 0, 3)).toEqual(["plain", "p0", "p1"]);
    expect(await ids("waiting", 1001, 2)).toEqual(["p1000", "p1001"]);
  });
});
