import { setFlagsFromString } from "node:v8";

// Optimising PGlite's WebAssembly costs seconds, which a short run never earns back.
setFlagsFromString("--no-wasm-dynamic-tiering --no-wasm-tier-up --wasm-lazy-validation");
