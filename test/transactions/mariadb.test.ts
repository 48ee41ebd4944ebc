import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { hasMariaDb, startMariaDb } from "../support/mariadb.js";
import { basics } from "./basics.js";
import { conflicts } from "./conflicts.js";
import { onMariaDb } from "./drivers.js";
import { integrity } from "./integrity.js";
import { joining } from "./joining.js";
import { neighbours } from "./neighbours.js";
import { statements } from "./statements.js";
import { Atomic, HIDDEN_ROLLBACK, worldOf } from "./world.js";

describe.runIf(hasMariaDb())("on MariaDB", () => {
  let server;
  beforeAll(async () => {
    server = await startMariaDb();
  });
  afterAll(() => server.stop());
  const url = () => server.url;

  describe.each(Object.entries(onMariaDb))("%s", (name, driver) => {
    if (!driver.single) describe("basics", () => basics(driver, url));
    describe("integrity", () => integrity(driver, url));
    describe("joining", () => joining(driver, url));
    if (!driver.single) describe("conflicts", () => conflicts(driver, url));
    if (!driver.single) describe("statements", () => statements(driver, url, "mysql"));
    const isBare = name === "Drizzle on a connection";
    if (driver.single) describe("neighbours", () => neighbours(driver, url, { isBare }));
    if (driver.single) describe("with its messages in German", () => inGerman(driver, url));
  });
});

function inGerman(driver, url) {
  const { query, notes, writes } = worldOf(driver, url);
  beforeAll(() => query("set lc_messages = 'de_DE'"));

  test("a transaction commits", async () => {
    await Atomic.step(writes("a")).callOrThrow();
    expect(await notes()).toEqual(["a"]);
  });

  test("a hidden end is told of", async () => {
    const Hides = writes("a", (self) => query(HIDDEN_ROLLBACK, self.services.db));
    expect((await Atomic.step(Hides).call()).reason).toContain("has ended it already");
  });
}
