/** Modules that build.js supplies. */

declare module "inline:*" {
  const text: string;
  export default text;
}

/** The crate's version. */
declare const PHOENIX_VERSION: string;
/** The digits that the engine is spelled in, from the lowest. */
declare const BASE85_DIGITS: string;
