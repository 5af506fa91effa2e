import { financial } from "./financial.js";
import { gov } from "./gov.js";
import { mintoo } from "./mintoo.js";
import { mybank } from "./mybank.js";
import { utilitybills } from "./utilitybills.js";

/** The five apps by id, in the order of their ports. Each makes a server that is not yet listening. */
export const apps = { financial, gov, mintoo, mybank, utilitybills } as const;

export type AppId = keyof typeof apps;
