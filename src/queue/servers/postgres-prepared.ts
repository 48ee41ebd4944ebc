import { createHash } from "node:crypto";
import type { Pool, QueryResult } from "pg";

/**
 * A pooler has changed the session, so that a statement is unknown or known already; or a migration
 * has changed its columns. In each case it has not run.
 */
const NOT_AS_PREPARED: unknown[] = ["26000", "42P05", "0A000"];

/** Planning is much of what BullMQ's statements cost. This has each planned once for a connection. */
export function prepareStatements(pool: Pool): void {
  const query = pool.query.bind(pool) as (
    query: unknown,
    values?: unknown[],
  ) => Promise<QueryResult>;
  const names = new Map<string, string>();
  let isOn = true;

  const nameOf = (text: string): string => {
    // Behind a pooler, processes share sessions, so one name must mean one statement in all.
    const name =
      names.get(text) ?? `behest_${createHash("sha256").update(text).digest("base64url")}`;
    names.set(text, name);
    return name;
  };
  const prepared = async (text: string, values?: unknown[]): Promise<QueryResult> => {
    if (!isOn || !values) return query(text, values);
    try {
      return await query({ name: nameOf(text), text, values });
    } catch (error) {
      if (!NOT_AS_PREPARED.includes((error as { code?: unknown }).code)) throw error;
      isOn = false;
      return query(text, values);
    }
  };
  Object.assign(pool, { query: prepared });
}
