import { readFileSync } from "node:fs";

const { exports } = JSON.parse(readFileSync(new URL("package.json", import.meta.url), "utf8"));

export default {
  entryPoints: Object.keys(exports)
    .filter((path) => path !== "./package.json")
    .map((path) => `src/${path}/index.ts`),
  plugin: ["typedoc-plugin-markdown", "./scripts/typedoc-plugin.js"],
  theme: "brief",
  name: "API reference",
  out: "docs/api",
  readme: "none",
  router: "module",
  flattenOutputFiles: true,
  groupOrder: ["Classes", "Functions", "Variables", "*"],
  sort: ["kind", "static-first", "alphabetical"],
  disableSources: true,
  excludeExternals: true,
  hidePageHeader: true,
  hideBreadcrumbs: true,
  useCodeBlocks: true,
  expandParameters: true,
  expandObjects: true,
  parametersFormat: "none",
  interfacePropertiesFormat: "table",
  classPropertiesFormat: "table",
  typeAliasPropertiesFormat: "table",
  typeDeclarationFormat: "table",
  propertyMembersFormat: "table",
  tableColumnSettings: { hideInherited: true, hideOverrides: true },
  validation: { notExported: false },
  treatWarningsAsErrors: true,
  logLevel: "Warn",
};
