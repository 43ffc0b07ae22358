// Prints the best time of each decoder, in seconds, on the files that browser.py has written.
//
// Usage: node browser.mjs MODULE FOLDER

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const ROUNDS = 12;

const [modulePath, folder] = process.argv.slice(2);
const { ArrayDecoder, decode, DecoderStream } = await import(pathToFileURL(modulePath));
const [plain, gzip, bytes, array] = ["plain", "gzip", "bytes", "array"].map((name) =>
  readFileSync(join(folder, name)),
);

async function readThrough(stream, input) {
  const source = new ReadableStream({
    start(controller) {
      controller.enqueue(input);
      controller.close();
    },
  });
  const pieces = [];
  for await (const piece of source.pipeThrough(stream)) {
    pieces.push(piece);
  }
  return pieces;
}

// Each returns its output in pieces, which are joined only for the check.
const decoders = {
  DecompressionStream: () => readThrough(new DecompressionStream("gzip"), gzip),
  decode: () => [decode(bytes)],
  DecoderStream: () => readThrough(new DecoderStream(), bytes),
  ArrayDecoder: () =>
    [...new ArrayDecoder().feed(array)].map(({ data }) => Buffer.from(data.buffer)),
};

const best = {};
for (const [name, run] of Object.entries(decoders)) {
  if (!Buffer.concat(await run()).equals(plain)) {
    throw new Error(`${name} did not give back its input`);
  }
  best[name] = Infinity;
}
// The decoders take turns, so that a slow spell of the machine falls on all of them.
for (let round = 0; round < ROUNDS; round++) {
  for (const [name, run] of Object.entries(decoders)) {
    const start = performance.now();
    await run();
    best[name] = Math.min(best[name], (performance.now() - start) / 1000);
  }
}
console.log(JSON.stringify(best));
