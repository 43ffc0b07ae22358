/** The compiled readers. wasm.js does not exist on disk: ../bundling.py generates it. */
export const WASM_HEX: string;
