import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import mysql from "mysql2/promise";
import { freePort } from "../../examples/queue/postgres.js";
import { hasProgram } from "./programs.js";

/** Debian puts it where only root's PATH looks. */
const PROGRAM = existsSync("/usr/sbin/mariadbd") ? "/usr/sbin/mariadbd" : "mariadbd";

export const hasMariaDb = () => hasProgram(PROGRAM);

/** Starts a throwaway MariaDB on loopback. It has no system tables, and so no accounts. */
export async function startMariaDb() {
  const port = await freePort();
  const dir = mkdtempSync(join(tmpdir(), "behest-mariadb-"));
  const server = spawn(PROGRAM, [
    "--no-defaults",
    `--datadir=${dir}`,
    `--socket=${join(dir, "socket")}`,
    "--bind-address=127.0.0.1",
    `--port=${port}`,
    "--skip-grant-tables",
    "--innodb-flush-log-at-trx-commit=0",
    "--innodb-file-per-table=0",
    "--debug-no-sync",
    "--innodb-log-file-size=8M",
    ...(process.getuid?.() === 0 ? ["--user=root"] : []),
  ]);
  await new Promise((resolve, reject) => {
    let printed = "";
    server.on("error", reject).on("exit", () => reject(new Error(printed)));
    server.stderr.on("data", (text) => {
      printed += text;
      if (printed.includes("ready for connections")) resolve();
    });
  });

  const url = `mysql://root@127.0.0.1:${port}`;
  const connection = await mysql.createConnection(url);
  await connection.query("create database shop");
  await connection.end();
  return {
    url: `${url}/shop`,
    async stop() {
      if (server.kill("SIGKILL")) await once(server, "exit");
      rmSync(dir, { recursive: true });
    },
  };
}
