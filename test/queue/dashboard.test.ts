import { once } from "node:events";
import { expect, test } from "vitest";
import { serveDashboard } from "../../examples/queue/dashboard.js";
import { hasProgram, outputOf, scratch } from "../support/programs.js";
import { afterwards, onEachBackEnd } from "./back-ends.js";
import { Flat } from "./commands.js";

const HAS_BROWSER = hasProgram("chromium");

/** The page once its scripts have run. No host but this one can be reached. */
const render = (url) =>
  outputOf("chromium", [
    "--headless",
    "--no-sandbox",
    "--no-proxy-server",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    `--user-data-dir=${scratch()}`,
    "--virtual-time-budget=4000",
    "--dump-dom",
    url,
  ]);

onEachBackEnd((open) => {
  test.runIf(HAS_BROWSER)("bull-board shows why a job is stuck, and can retry it", async () => {
    const { queue, name, diary, events, startWorker, raw } = open();
    startWorker({ lockDuration: 30_000 });
    const context = { diary, failAt: "C", throws: { "-B": 1 } };
    const job = await queue.enqueue(Flat, context, { id: "A-1" });
    await job.outcome();

    const server = serveDashboard(raw(), 0);
    afterwards(() => server.close());
    await once(server, "listening");
    const board = `http://127.0.0.1:${server.address().port}`;
    const page = await render(`${board}/queue/${name}?status=failed`);
    expect(page.replace(/<[^>]*>/g, "")).toMatch(
      /The job is stuck: the rollback of B failed with .*-B is down/,
    );

    await fetch(`${board}/api/queues/${name}/job-A-1/retry`, { method: "PUT" });
    expect((await job.outcome()).suppressedErrors).toEqual([]);
    expect(events()).toBe("A B C -B -A -B");
  });
});
