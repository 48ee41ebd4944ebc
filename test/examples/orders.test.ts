import { join } from "node:path";
import { PGlite } from "@electric-sql/pglite";
import { expect, onTestFinished, test } from "vitest";
import { exec, QUICK_WASM, scratch } from "../support/programs.js";

test("the orders example pays one order, undoes one, and keeps one through a restart", async () => {
  const folder = scratch();
  const args = ["run", "-s", "example:orders", "--", folder];
  const { code, stdout, stderr } = await exec("npm", args, { env: QUICK_WASM });
  expect([code, stderr]).toEqual([0, ""]);

  const answers = (request) =>
    Array.from(stdout.matchAll(new RegExp(`${request} +(.*)`, "g")), ([, answer]) => answer);
  expect(answers("POST /orders/A-1/webhook")).toEqual(["accepted", "duplicate"]);
  expect(answers("GET /orders/A-1").at(-1)).toBe("success");
  expect(answers("GET /orders/A-2").at(-1)).toBe("failure: timedOut");
  const [before, after, paid] = answers("GET /orders/A-3");
  expect(before).toMatch(/^waits for Paid, until \d{4}-/);
  expect(after).toBe(before);
  expect(paid).toMatch("waits for ReturnPeriod");

  const db = new PGlite(join(folder, "shop"));
  onTestFinished(() => db.close());
  const rowsOf = async (table) =>
    (await db.query(`select * from ${table} order by 1`, [], { rowMode: "array" })).rows;
  expect(await rowsOf("reservations")).toEqual([
    ["A-1", "kettle"],
    ["A-3", "mug"],
  ]);
  expect(await rowsOf("shipments")).toEqual([
    ["A-1", "pay_1"],
    ["A-3", "pay_2"],
  ]);
  expect(await rowsOf("payouts")).toEqual([["A-1", 4900]]);
});
