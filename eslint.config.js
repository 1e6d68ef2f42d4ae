import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/target", ".venv"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.browser }, rules: { eqeqeq: "error", "prefer-const": "error" } },
  { files: ["explorer/tests/**", "helpers/**"], languageOptions: { globals: globals.node } },
  // A handler that does nothing still names its arguments.
  { files: ["helpers/**"], rules: { "no-unused-vars": ["error", { argsIgnorePattern: "^_" }] } },
];
