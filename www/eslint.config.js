// Run from the repository's root, so that it also covers tests/ and benches/.
import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";

export default defineConfig(
  globalIgnores(["target", "dist", "pkg", "out", "**/node_modules"]),
  js.configs.recommended,
  { rules: { eqeqeq: ["error", "always", { null: "ignore" }], "prefer-const": "error", "no-var": "error" } },
  // Tests and benchmarks run in Node, and hand functions to a browser.
  { files: ["**/*.{js,mjs}"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  {
    files: ["www/**/*.{ts,tsx}"],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/no-confusing-void-expression": ["error", { ignoreArrowShorthand: true }],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
      // uPlot declares enums that do not exist at run time, so their numbers must be written out.
      "@typescript-eslint/no-unsafe-enum-assignment": "off",
      "@typescript-eslint/no-unsafe-enum-comparison": "off",
      "@typescript-eslint/triple-slash-reference": ["error", { path: "always" }],
    },
  },
  {
    files: ["www/ui/**", "www/*.ts"],
    rules: {
      "no-restricted-imports": [
        "error",
        { patterns: [{ regex: "^#wasm|/(api|worker)/", message: "The page uses only the public API, #api." }] },
      ],
      "no-restricted-syntax": [
        "error",
        { selector: "[name=/^(dangerouslySetInner|inner|outer)HTML$/]", message: "Users' text stays text." },
      ],
    },
  },
);
