#!/usr/bin/env node
// Stands in for a native solc, which Slither expects. Slither reads only the syntax tree, so the
// slow generation of code is left out.
import { readFileSync } from "node:fs";
import solc from "solc";

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");

if (process.argv.includes("--version")) console.log(solc.version());
else {
  const paths = Object.keys(JSON.parse(readFileSync(0, "utf8")).sources);
  const input = {
    language: "Solidity",
    sources: Object.fromEntries(paths.map((path) => [path, { content: read(path) }])),
    settings: { outputSelection: { "*": { "*": ["abi", "devdoc", "userdoc"], "": ["ast"] } } },
  };
  const findImport = (path) => ({ contents: read(`node_modules/${path}`) });
  const output = JSON.parse(solc.compile(JSON.stringify(input), { import: findImport }));
  const none = { object: "", sourceMap: "" };
  for (const contract of Object.values(output.contracts ?? {}).flatMap(Object.values)) {
    contract.evm = { bytecode: none, deployedBytecode: none };
  }
  console.log(JSON.stringify(output));
}
