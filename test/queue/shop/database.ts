import { pgTransaction } from "behest/transactions";

const transact = pgTransaction("db");

/** The `pg` adapter, with a service by which a step can stop its worker just after `COMMIT`. */
export async function transaction(services, work, options) {
  if (options.nested) return transact(services, work, options);
  const tasks = [];
  const justAfterCommit = (task) => tasks.push(task);
  await transact(services, (inside) => work({ ...inside, justAfterCommit }), options);
  for (const task of tasks) await task();
}
