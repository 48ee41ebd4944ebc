import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { mkdir, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

// This plays the customers and the payment provider. Given a folder, it leaves the data there.
const [kept] = process.argv.slice(2);
const folder = kept ?? (await mkdtemp(join(tmpdir(), "behest-orders-")));
await mkdir(folder, { recursive: true });
let server = await start();

try {
  console.log("An order is paid, and the provider sends its webhook twice");
  const payment = { eventId: "evt_1", paymentId: "pay_1", amount: 4900 };
  await ask("POST", "/orders/A-1", { sku: "kettle" });
  await ask("GET", "/orders/A-1");
  await ask("POST", "/orders/A-1/webhook", payment);
  await ask("POST", "/orders/A-1/webhook", payment);
  await ask("GET", "/orders/A-1");
  await ask("POST", "/orders/A-1/skip-ahead");
  await ask("GET", "/orders/A-1");

  console.log("\nAn order is never paid, and its reservation is undone");
  await ask("POST", "/orders/A-2", { sku: "teapot" });
  await ask("GET", "/orders/A-2");
  await ask("POST", "/orders/A-2/skip-ahead");
  await ask("GET", "/orders/A-2");

  console.log("\nThe server is killed while an order waits");
  await ask("POST", "/orders/A-3", { sku: "mug" });
  await ask("GET", "/orders/A-3");
  server.child.kill("SIGKILL");
  await once(server.child, "exit");
  console.log("  (killed, and started again)");
  server = await start();
  await ask("GET", "/orders/A-3");
  await ask("POST", "/orders/A-3/webhook", { eventId: "evt_2", paymentId: "pay_2", amount: 1200 });
  await ask("GET", "/orders/A-3");

  console.log(`\nThe shop's tables${await (await fetch(`${server.url}/tables`)).text()}`);
} finally {
  if (server.child.connected) {
    server.child.disconnect();
    await once(server.child, "exit");
  }
  if (!kept) await rm(folder, { recursive: true });
}

async function start(): Promise<{ child: ChildProcess; url: string }> {
  const child = fork(new URL("server.ts", import.meta.url), [folder]);
  const [url] = await once(child, "message");
  return { child, url };
}

async function ask(method: string, path: string, body?: object): Promise<void> {
  const response = await fetch(server.url + path, { method, body: body && JSON.stringify(body) });
  console.log(`  ${`${method} ${path}`.padEnd(29)}${await response.text()}`);
}
