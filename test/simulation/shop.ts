import { Connection } from "./database.js";
import { Provider, Stock } from "./services.js";
import { World } from "./world.js";

/** The services that a flow is given. Their `world` is what the judge reads afterwards. */
export function openShop(random, clock, world = new World(random, clock)) {
  const replays = random.chance(0.5);
  return {
    world,
    stock: new Stock(world),
    payments: new Provider(world, "charge", { replays }),
    mailer: new Provider(world, "mail", { replays }),
    db: new Connection(world),
  };
}
