/** Modules that build.js supplies. */

declare module "inline:*" {
  const text: string;
  export default text;
}

/** The crate's version. */
declare const PHOENIX_VERSION: string;
