import { printMachine } from "./report.js";

printMachine();
await import("./speed.js");
await import("./growth.js");
