import { causesOf } from "./errors.js";

const CODES = new Set<unknown>([
  "40001", // SQLSTATE: serialization failure, which is also InnoDB's deadlock
  "40P01", // SQLSTATE: PostgreSQL's deadlock
  "ER_LOCK_DEADLOCK",
  "ER_CHECKREAD", // MariaDB's serialization failure, under innodb_snapshot_isolation
  "SQLITE_BUSY_SNAPSHOT",
  "P2034", // Prisma
]);

/**
 * Whether a command's fault is a deadlock or a serialization failure, however the driver has
 * wrapped it. Such a transaction may succeed if it is run again.
 *
 * @example
 * class Transfer extends Command.with({
 *   transactional: { isolation: "serializable" },
 *   retry: { attempts: 5, on: isConflict },
 * }) {}
 */
export function isConflict(command: { readonly cause: unknown }): boolean {
  return tellsOfConflict(command.cause);
}

export function tellsOfConflict(error: unknown): boolean {
  return causesOf(error).some(
    ({ code, sqlState, kind }) =>
      CODES.has(code) || CODES.has(sqlState) || kind === "TransactionWriteConflict",
  );
}
