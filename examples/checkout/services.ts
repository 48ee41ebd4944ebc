import type { Database } from "./database.js";
import type { Payments } from "./payments.js";

declare module "behest" {
  interface Services {
    db: Database;
    payments: Payments;
  }
}
