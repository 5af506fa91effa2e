/** Claims by user name. The user name is also the account's `sub` and its password. */
export type Accounts = Readonly<Record<string, Readonly<Record<string, unknown>>>>;

/** The two people of the demo. */
export const demoAccounts: Accounts = {
  alice: {
    name: "Alice Archer",
    email: "alice@example.com",
    email_verified: true,
    groups: ["customers", "staff"],
  },
  bob: { name: "Bob Baker", email: "bob@example.com", email_verified: true, groups: ["customers"] },
};
