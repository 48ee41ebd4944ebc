import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { configure, Sequence } from "behest";
import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { aborted, command, logged } from "../support/commands.js";
import { besideSource, blocksOf } from "./pages.js";

const [HANDLER, CONTAINER] = blocksOf("docs/recipes.md");
const load = (code) => import(join(besideSource({ "recipe.ts": code }), "recipe.ts"));

async function serve(type) {
  const { handlerFor } = await load(HANDLER);
  const server = createServer(handlerFor((body, options) => type.call(body, options)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return (body, signal) =>
    fetch(`http://127.0.0.1:${server.address().port}`, { method: "POST", body, signal });
}

test.each([
  ["{}", 200, { status: "success" }],
  ['{"halt":"noop"}', 200, { status: "noop", reason: "why" }],
  ['{"halt":"fail"}', 422, { status: "failure", reason: "why" }],
  ['{"halt":"error"}', 500, { status: "error" }],
  ['{"total":0}', 400, { status: "invalid", reason: expect.stringContaining("total") }],
  ["{", 400, { status: "invalid", reason: expect.stringContaining("expected an object") }],
])("the HTTP handler answers %s with %i", async (body, code, answer) => {
  const input = z.strictObject({ halt: z.string().optional() });
  const post = await serve(command("Halts", (self) => self[self.input.halt]?.("why"), { input }));
  const response = await post(body);
  expect([response.status, await response.json()]).toEqual([code, answer]);
});

test("the HTTP handler rolls back when the client leaves", async () => {
  const { log, step } = logged();
  const client = new AbortController();
  const Waits = step("Waits", (self) => {
    client.abort();
    return aborted(self.signal);
  });
  const post = await serve(Sequence.step(step("First")).step(Waits).step(step("Last")));
  await expect(post("{}", client.signal)).rejects.toThrow("aborted");
  await vi.waitFor(() => expect(log).toEqual(["First", "Waits", "-Waits", "-First"]), 10_000);
});

test.each([undefined, { db: "configured" }])(
  "a container's scopes serve as services, over %j",
  async (services) => {
    configure({ services });
    const { closeAccount } = await load(CONTAINER);
    expect(await Promise.all(["u1", "u2"].map(closeAccount))).toEqual([
      "u1 closed the account",
      "u2 closed the account",
    ]);
  },
);
