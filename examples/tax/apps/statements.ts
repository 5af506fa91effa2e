/** A payment out of an account. */
export interface Transaction {
  readonly id: string;
  readonly booked_on: string;
  readonly payee: string;
  readonly category: string;
  readonly amount: number;
  readonly account: { readonly iban: string; readonly name: string };
  note?: string;
}

type Row = [
  id: string,
  booked_on: string,
  payee: string,
  category: string,
  amount: number,
  Transaction["account"],
];

// "XX" is no country, so these name no real account.
const everyday = { iban: "XX11MYBK0000100001", name: "Everyday" };
const savings = { iban: "XX22MYBK0000100002", name: "Savings" };
const current = { iban: "XX33MYBK0000200001", name: "Current" };

const alice: Row[] = [
  ["t101", "2026-01-05", "Metro Transit", "transport", 480, everyday],
  ["t102", "2026-01-17", "Green Basket", "groceries", 86.43, everyday],
  ["t103", "2026-02-09", "Riverside Dental", "health", 320, everyday],
  ["t104", "2026-03-02", "City Evening College", "education", 1200, savings],
  ["t105", "2026-03-21", "Trattoria Lucia", "dining", 64.5, everyday],
  ["t106", "2026-04-14", "Corner Pharmacy", "health", 42.9, everyday],
  ["t107", "2026-05-06", "Harbour Food Bank", "charity", 150, everyday],
  ["t108", "2026-06-18", "Northern Rail", "transport", 118.6, everyday],
  ["t109", "2026-07-25", "Seaview Hotel", "travel", 540, savings],
  ["t110", "2026-09-03", "Campus Books", "education", 89.95, everyday],
  ["t111", "2026-10-12", "Lakeside Counselling", "health", 600, savings],
  ["t112", "2026-11-20", "Friends of the Forest", "charity", 75, everyday],
];

const bob: Row[] = [
  ["t201", "2026-01-08", "Metro Transit", "transport", 240, current],
  ["t202", "2026-01-30", "Daily Market", "groceries", 54.18, current],
  ["t203", "2026-02-16", "Clearview Opticians", "health", 210, current],
  ["t204", "2026-03-11", "Odeon Square Cinema", "leisure", 28, current],
  ["t205", "2026-04-07", "Language House", "education", 360, current],
  ["t206", "2026-05-19", "Paws & Claws Shelter", "charity", 40, current],
  ["t207", "2026-06-02", "Noodle Bar", "dining", 31.7, current],
  ["t208", "2026-07-13", "Coastal Coaches", "transport", 46.5, current],
  ["t209", "2026-08-24", "Corner Pharmacy", "health", 18.35, current],
  ["t210", "2026-09-15", "Summit Outdoor", "leisure", 129.99, current],
  ["t211", "2026-10-28", "Daily Market", "groceries", 71.02, current],
  ["t212", "2026-11-09", "Harbour Food Bank", "charity", 25, current],
];

function statement(holder: string, rows: Row[]): { holder: string; transactions: Transaction[] } {
  const transactions = rows.map(([id, booked_on, payee, category, amount, account]) => {
    return { id, booked_on, payee, category, amount, account };
  });
  return { holder, transactions };
}

/** A fresh copy of the bank's books, by user. */
export function openStatements() {
  return new Map([
    ["alice", statement("Alice Archer", alice)],
    ["bob", statement("Bob Baker", bob)],
  ]);
}
