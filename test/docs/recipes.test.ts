import "reflect-metadata";
import { once } from "node:events";
import { join } from "node:path";
import { serve } from "@hono/node-server";
import { NestFactory } from "@nestjs/core";
import { configure, Sequence } from "behest";
import { HTTPException } from "hono/http-exception";
import ts from "typescript";
import { beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { aborted } from "../support/commands.js";
import { besideSource, blocksOf, filesOf } from "./pages.js";
import { ChargeCard, Mailer, Payments, PriceOrder, SendReceipt } from "./shop.js";

const PAGE = "docs/recipes.md";

// By TypeScript itself, since Nest finds providers by the metadata that only it emits.
const compilerOptions = {
  target: "es2022",
  module: "esnext",
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
};
const compiled = Object.entries(filesOf(PAGE)).map(([name, code]) => [
  name.replace(/ts$/, "js"),
  ts.transpile(code, compilerOptions),
]);
const load = (name) => import(join(besideSource(Object.fromEntries(compiled)), name));

async function listen(app) {
  const server = serve({ fetch: app.fetch, hostname: "127.0.0.1", port: 0 });
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}/checkout`;
  return (body, options) => fetch(url, { method: "POST", redirect: "manual", body, ...options });
}

/** Gives one of the shop's steps another body. */
const rewrite = (type, body) =>
  vi.spyOn(type.prototype, "execute").mockImplementation(function () {
    return body(this);
  });

let payments;
beforeEach(() => {
  payments = new Payments();
  configure({ services: { payments, mailer: new Mailer() } });
});

describe("the API on Hono", () => {
  const ORDER = '{"orderId":"A-1"}';
  let logged;
  beforeEach(() => {
    logged = vi.spyOn(console, "error").mockImplementation(() => {});
  });

  const start = async () => listen((await load("api.js")).api);
  async function answerTo(body, language = "en") {
    const response = await (await start())(body, { headers: { "accept-language": language } });
    return [response.status, await response.json()];
  }

  test("charges for a good order", async () => {
    const [code, { chargeId }] = await answerTo(ORDER);
    expect([code, ...payments.charges]).toEqual([201, [chargeId, 120]]);
  });

  test("answers each declared failure", async () => {
    rewrite(PriceOrder, ({ context }) => void Object.assign(context, { total: 501 }));
    expect(await answerTo(ORDER)).toEqual([422, { error: "overLimit", limit: 500 }]);
    rewrite(ChargeCard, (self) => self.fail("declined"));
    expect(await answerTo(ORDER)).toEqual([402, { error: "declined" }]);
  });

  test.each([
    ["{}", "en", "orderId", "is required"],
    ["{}", "fr", "orderId", "is required"],
    ["{}", "fr, de-CH;q=0.8, en;q=0.5", "orderId", "fehlt oder hat den falschen Typ"],
    ['{"orderId":"A-1","total":0}', "en", "", expect.stringContaining("total")],
    ['{"orderId":"A-1","total":0}', "de", "", "unbekannte Felder: total"],
    ["{", "en", "", expect.stringContaining("expected an object")],
  ])("refuses %s in %s", async (body, language, field, message) => {
    const fields = [{ field, message }];
    expect(await answerTo(body, language)).toEqual([400, { error: "invalid", fields }]);
    expect(payments.charges.size).toBe(0);
  });

  test("gives the answer that the page shows", async () => {
    const shown = JSON.parse(blocksOf(PAGE, "json")[0]);
    expect(await answerTo('{ "orderId": "A" }', "de")).toEqual([400, shown]);
  });

  test("refuses a body that is too large", async () => {
    const post = await start();
    expect((await post(JSON.stringify({ orderId: "A".repeat(100_000) }))).status).toBe(413);
  });

  test.each([
    ["a step that does not give what the next needs", PriceOrder, () => {}, "invalid"],
    ["an exception", SendReceipt, () => Promise.reject(new Error("secret")), "error"],
    ["an undeclared failure", SendReceipt, (self) => self.fail("secret"), "failure"],
  ])("answers %s with 500, and tells only the log why", async (_, step, body, status) => {
    rewrite(step, body);
    expect(await answerTo(ORDER)).toEqual([500, { error: "internal" }]);
    expect(logged.mock.calls.map(([summary]) => summary.status)).toEqual([status]);
    expect(payments.charges.size).toBe(0);
  });

  test("rolls back when the client leaves", async () => {
    const client = new AbortController();
    let chargedMeanwhile;
    rewrite(SendReceipt, async ({ signal }) => {
      chargedMeanwhile = payments.charges.size;
      client.abort();
      await aborted(signal);
      signal.throwIfAborted();
    });
    const post = await start();
    await expect(post(ORDER, { signal: client.signal })).rejects.toThrow("aborted");
    await vi.waitUntil(() => logged.mock.calls.length > 0, 30_000);
    expect([chargedMeanwhile, payments.charges.size]).toEqual([1, 0]);
  });
});

describe("a redirect", () => {
  async function submit(form) {
    const post = await listen((await load("pages.js")).pages);
    const response = await post(new URLSearchParams(form));
    return [response.status, response.headers.get("location")];
  }

  test("after the call keeps the charge", async () => {
    const answer = await submit({ orderId: "A-1" });
    const [chargeId] = payments.charges.keys();
    expect(answer).toEqual([303, `/receipts/${encodeURIComponent(chargeId)}`]);
    expect([...payments.charges.values()]).toEqual([120]);
  });

  test("goes back to the cart after a bad form", async () => {
    expect(await submit({})).toEqual([303, "/cart?failed"]);
  });

  test("thrown inside a command and rethrown, as the page warns, loses the charge", async () => {
    configure({ rethrow: (error) => error instanceof HTTPException });
    let chargedMeanwhile;
    rewrite(SendReceipt, () => {
      chargedMeanwhile = payments.charges.size;
      const res = new Response(null, { headers: { location: "/receipt" } });
      throw new HTTPException(303, { res });
    });
    expect(await submit({ orderId: "A-1" })).toEqual([303, "/receipt"]);
    expect([chargedMeanwhile, payments.charges.size]).toEqual([1, 0]);
  });
});

describe("authorization", () => {
  beforeEach(() => payments.charge(120, "ch"));

  test.each([
    [{ role: "support" }, 204, 0],
    [{ role: "customer" }, 403, 1],
    [undefined, 403, 1],
  ])("answers %j with %i", async (user, code, chargesLeft) => {
    const { refund } = await load("refunds.js");
    expect([await refund("ch", user), payments.charges.size]).toEqual([code, chargesLeft]);
  });

  test("holds for a step, whatever the context says of the user", async () => {
    const { RefundCharge } = await load("refunds.js");
    const cancel = await Sequence.step(RefundCharge).call(
      { chargeId: "ch", user: { role: "support" } },
      { services: { user: { role: "customer" } } },
    );
    const answer = cancel.match({ failure: { forbidden: () => 403 }, otherwise: () => 500 });
    expect([answer, payments.charges.size]).toEqual([403, 1]);
  });
});

test("each Nest application's commands reach its own providers", async () => {
  const { Orders, OrdersModule } = await load("orders.module.js");
  const options = { logger: false, abortOnError: false };
  const used = await NestFactory.createApplicationContext(OrdersModule, options);
  const idle = await NestFactory.createApplicationContext(OrdersModule, options);
  onTestFinished(() => Promise.all([used.close(), idle.close()]));

  const { context } = await used.get(Orders).checkout("A-1");
  expect([...used.get(Payments).charges]).toEqual([[context.chargeId, 120]]);
  expect(used.get(Mailer).sent).toHaveLength(1);
  expect([idle.get(Payments).charges.size, payments.charges.size]).toEqual([0, 0]);
});

test.each([undefined, { db: "configured" }])(
  "a container's scopes serve as services, over %j",
  async (services) => {
    configure({ services });
    const { closeAccount } = await load("container.js");
    expect(await Promise.all(["u1", "u2"].map(closeAccount))).toEqual([
      "u1 closed the account",
      "u2 closed the account",
    ]);
  },
);
