// Compiles the contracts into the files that ship in the package and that the tests use.
// With --check it writes nothing, and fails if those files are out of date.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import solc from "solc";

const TARGETS = {
  "../meterd/market/contracts.json": ["Community", "Tariffs", "Market", "Pairwise"],
  "../tests/contracts/harness.json": ["Arithmetic"],
};
const here = (path) => new URL(path, import.meta.url);
const read = (path) => readFileSync(here(path), "utf8");

const paths = ["src", "harness"].flatMap((dir) => readdirSync(here(dir)).map((f) => `${dir}/${f}`));
const input = {
  language: "Solidity",
  sources: Object.fromEntries(paths.map((path) => [path, { content: read(path) }])),
  settings: {
    evmVersion: "london",
    viaIR: true,
    optimizer: { enabled: true, runs: 200 },
    // Without the metadata hash, a change to a comment leaves the bytecode alone.
    metadata: { appendCBOR: false },
    outputSelection: {
      "*": Object.fromEntries(
        Object.values(TARGETS).flat().map((name) => [name, ["abi", "evm.bytecode.object"]]),
      ),
    },
  },
};
const findImport = (path) => ({ contents: read(`node_modules/${path}`) });
const output = JSON.parse(solc.compile(JSON.stringify(input), { import: findImport }));
const faults = (output.errors ?? []).filter(
  (fault) => fault.severity === "error" || paths.includes(fault.sourceLocation?.file),
);
for (const fault of faults) console.error(fault.formattedMessage);
if (faults.length) process.exit(1);

const compiled = Object.assign({}, ...Object.values(output.contracts));
for (const [target, names] of Object.entries(TARGETS)) {
  const entry = (name) => {
    const { abi, evm } = compiled[name];
    return `"${name}": ${JSON.stringify({ abi, bytecode: evm.bytecode.object })}`;
  };
  const text = `{\n${names.map(entry).join(",\n")}\n}\n`;
  if (!process.argv.includes("--check")) writeFileSync(here(target), text);
  else if (read(target) !== text) {
    console.error(`${target} is out of date. Run: make contracts`);
    process.exitCode = 1;
  }
}
