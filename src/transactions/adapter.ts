import type { Services } from "../context/services.js";
import { exits, type TransactionAdapter } from "../policies/open-transaction.js";
import type { Driver, Work } from "./driver.js";
import { DriverSql, workAhead } from "./driver-sql.js";
import { Gate } from "./gate.js";
import { offerSql } from "./sql.js";
import { Transactor } from "./transactor.js";

/** The name of a service, once `Services` has been augmented; until then, any string. */
export type ServiceKey = [keyof Services] extends [never] ? string : keyof Services & string;

/** An adapter that puts the driver's transaction in the place of the service at `key`. */
export function adapterFor<Database extends object>(
  key: string,
  driver: Driver<Database>,
): TransactionAdapter {
  if (typeof key !== "string") {
    throw new TypeError(
      `${driver.adapter}: expected the key of a service, such as "db", got ${typeof key}`,
    );
  }
  const databaseIn = (services: object): Database => {
    const database = Reflect.get(services, key) as Database | undefined;
    const subject = `${driver.adapter}: services.${key}`;
    if (typeof database?.[driver.method] !== "function") {
      const got = database === undefined ? "it is not set" : `it has no ${driver.method}()`;
      throw new TypeError(`${subject} must be ${driver.expects}, but ${got}`);
    }
    const objection = driver.objectTo?.(database);
    if (objection) throw new TypeError(`${subject} ${objection}`);
    return database;
  };
  const adapter: TransactionAdapter = async (services, work, { nested, isolation }) => {
    const database = databaseIn(services);
    const inside: Work<Database> = (transaction) => work({ [key]: transaction });
    const run: Work<Database> = (transaction) =>
      driver.run?.(transaction, inside) ?? inside(transaction);
    const transactor = new Transactor(driver, driver.dialect(database), isolation);
    if (nested) return Gate.owningUp(() => transactor.nest(database, run));
    const waiting = workAhead.get(database);
    if (waiting) await waiting;
    const start: Work<Database> = (held) => transactor.start(held, run);
    return driver.hold?.(database, start) ?? start(database);
  };
  offerSql(adapter, (services) => new DriverSql(driver, databaseIn(services)));
  exits.set(adapter, Gate.outside);
  return adapter;
}
