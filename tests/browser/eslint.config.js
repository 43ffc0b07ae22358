// The paths are relative to the top of the project, where `npm run lint` starts ESLint.

import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/build/"] },
  js.configs.recommended,
  { rules: { curly: "error", eqeqeq: "error", "no-eval": "error", "prefer-const": "error" } },
  { files: ["rlestream/**"], languageOptions: { globals: globals["shared-node-browser"] } },
  { files: ["examples/**"], languageOptions: { globals: globals.browser } },
  { files: ["tests/**"], languageOptions: { globals: globals.nodeBuiltin } },
];
