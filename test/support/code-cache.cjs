// Loaded before a worker's program. V8's code for each file is kept beside it, for the next worker.
const { existsSync, readFileSync, renameSync, writeFileSync } = require("node:fs");
const { createRequire, wrap } = require("node:module");
const { dirname } = require("node:path");
const { Script } = require("node:vm");

/** By then it has compiled what a job needs, too. */
const WARM = 1000;

require.extensions[".js"] = (module, filename) => {
  const cache = `${filename}.v8`;
  const cachedData = existsSync(cache) ? readFileSync(cache) : undefined;
  const script = new Script(wrap(readFileSync(filename, "utf8")), { filename, cachedData });
  const keep = () => {
    writeFileSync(`${cache}.${process.pid}`, script.createCachedData());
    renameSync(`${cache}.${process.pid}`, cache);
  };
  if (!cachedData) setTimeout(keep, WARM).unref();
  const { exports } = module;
  script.runInThisContext()(exports, createRequire(filename), module, filename, dirname(filename));
};
