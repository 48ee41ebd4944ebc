import { afterAll, beforeAll, describe } from "vitest";
import { hasMariaDb, startMariaDb } from "../support/mariadb.js";
import { basics } from "./basics.js";
import { conflicts } from "./conflicts.js";
import { onMariaDb } from "./drivers.js";
import { integrity } from "./integrity.js";

describe.runIf(hasMariaDb())("on MariaDB", () => {
  let server;
  beforeAll(async () => {
    server = await startMariaDb();
  });
  afterAll(() => server.stop());
  const url = () => server.url;

  describe.each(Object.entries(onMariaDb))("%s", (_, driver) => {
    if (!driver.single) describe("basics", () => basics(driver, url));
    describe("integrity", () => integrity(driver, url));
    if (!driver.single) describe("conflicts", () => conflicts(driver, url));
  });
});
