import { type Builtin, fail, int64, string, withinInt64 } from "./operands.js";
import { Decimal, integer, type Value } from "./value.js";
import { UTC, type Zone, zoneNamed } from "./zones.js";

const SECOND = 1_000_000_000n;
const WEEKDAYS = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];

interface Instant {
  readonly seconds: number;
  readonly nanoseconds: bigint;
  readonly zone: Zone;
}

/** Reads `ns` or `[ns, zone]`. */
function instant(operand: Value | undefined): Instant {
  const [time, zone, layout] = Array.isArray(operand) ? operand : [operand];
  if (layout !== undefined) string(layout);
  const total = int64(time);
  const nanoseconds = ((total % SECOND) + SECOND) % SECOND;
  return {
    seconds: Number((total - nanoseconds) / SECOND),
    nanoseconds,
    zone: zone === undefined ? UTC : zoneNamed(string(zone)),
  };
}

/** A Date whose UTC fields are what a clock in the zone shows. */
const wall = ({ seconds, zone }: Instant) => new Date((seconds + zone(seconds)) * 1000);
const dateOf = (at: Date) => [at.getUTCFullYear(), at.getUTCMonth() + 1, at.getUTCDate()];
const clockOf = (at: Date) => [at.getUTCHours(), at.getUTCMinutes(), at.getUTCSeconds()];
const daysIn = (year: number, month: number) => new Date(Date.UTC(year, month, 0)).getUTCDate();

const count = (operand: Value | undefined) =>
  operand instanceof Decimal && /^-?\d+$/.test(operand.text) ? Number(int64(operand)) : fail();

const addDate: Builtin = ([time, years, months, days]) => {
  const start = instant(time);
  const at = wall(start);
  at.setUTCFullYear(
    at.getUTCFullYear() + count(years),
    at.getUTCMonth() + count(months),
    at.getUTCDate() + count(days),
  );
  const local = at.getTime() / 1000;
  if (!(Math.abs(local) < 1e10)) fail();
  // Go settles a skipped or repeated hour by these two look-ups.
  const seconds = local - start.zone(local - start.zone(local));
  return integer(withinInt64(BigInt(seconds) * SECOND + start.nanoseconds));
};

const diff: Builtin = ([first, second]) => {
  const a = instant(first);
  const b = { ...instant(second), zone: a.zone };
  const [from, to] = a.seconds > b.seconds ? [wall(b), wall(a)] : [wall(a), wall(b)];
  const start = [...dateOf(from), ...clockOf(from)];
  const parts = [...dateOf(to), ...clockOf(to)].map((part, i) => part - (start[i] as number));
  const sizes = [0, 12, daysIn(from.getUTCFullYear(), from.getUTCMonth() + 1), 24, 60, 60];
  let borrowed = 0;
  for (let i = 5; i >= 0; i--) {
    const part = (parts[i] as number) - borrowed;
    borrowed = part < 0 ? 1 : 0;
    parts[i] = part + borrowed * (sizes[i] as number);
  }
  return parts.map(integer);
};

// Go is laxer than the RFC: it takes a one-digit hour, a decimal comma, and offsets up to 24:60.
const RFC_3339 =
  /^(\d{4})-(\d\d)-(\d\d)T([01]?\d|2[0-3]):([0-5]\d):([0-5]\d)(?:[.,](\d+))?(?:Z|([+-])([01]\d|2[0-4]):([0-5]\d|60))$/;

const parseRfc3339: Builtin = ([text]) => {
  const match = RFC_3339.exec(string(text)) ?? fail();
  const part = (group: number) => Number(match[group] ?? 0);
  const [year, month, day] = [part(1), part(2), part(3)];
  if (year < 1000 || month < 1 || month > 12 || day < 1 || day > daysIn(year, month)) fail();
  const offset = (match[8] === "-" ? -60 : 60) * (part(9) * 60 + part(10));
  const seconds = Date.UTC(year, month - 1, day, part(4), part(5), part(6)) / 1000 - offset;
  const fraction = BigInt((match[7] ?? "").slice(0, 9).padEnd(9, "0"));
  return integer(withinInt64(BigInt(seconds) * SECOND + fraction));
};

const UNITS = new Map(
  Object.entries({ ns: 1, us: 1e3, "\u00b5s": 1e3, "\u03bcs": 1e3, ms: 1e6, s: 1e9, m: 6e10, h: 36e11 }),
);

const parseDuration: Builtin = ([text]) => {
  const [, sign, terms = ""] = /^([+-]?)(.+)$/s.exec(string(text)) ?? fail();
  if (terms === "0") return integer(0);
  const term = /(?=\.?\d)(\d*)(?:\.(\d*))?([^\d.]+)/y;
  let total = 0n;
  while (term.lastIndex < terms.length) {
    const [, whole = "", fraction = "", name = ""] = term.exec(terms) ?? fail();
    const unit = UNITS.get(name) ?? fail();
    total += BigInt(whole) * BigInt(unit) + fractionOf(unit, fraction);
  }
  return integer(withinInt64(sign === "-" ? -total : total));
};

/** Go reads as many digits as 63 bits hold, and scales them in floating point. */
function fractionOf(unit: number, digits: string): bigint {
  let value = 0n;
  let scale = 1;
  for (const digit of digits) {
    const longer = value * 10n + BigInt(digit);
    if (longer > 2n ** 63n) break;
    value = longer;
    scale *= 10;
  }
  return BigInt(Math.trunc(Number(value) * (unit / scale)));
}

/** The `time.*` built-ins. */
export const time: Record<string, Builtin> = {
  "time.now_ns": (_, { now }) => integer(now),
  "time.date": ([at]) => dateOf(wall(instant(at))).map(integer),
  "time.clock": ([at]) => clockOf(wall(instant(at))).map(integer),
  "time.weekday": ([at]) => WEEKDAYS[wall(instant(at)).getUTCDay()] as string,
  "time.add_date": addDate,
  "time.diff": diff,
  "time.parse_rfc3339_ns": parseRfc3339,
  "time.parse_duration_ns": parseDuration,
};
