// KEYS[1] is always a partition's index: a sorted set of its values' keys, scored by expiry in Redis's own time.
// Every key that a script touches is declared, as Cluster needs while it moves a slot.

const PRELUDE = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local function digits(number) return string.format('%.0f', number) end
`;

/** Drops what has expired from the index, and lets the index go with the last of its values. */
const SETTLE = `
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', '(' .. digits(now))
local last = redis.call('ZRANGE', KEYS[1], -1, -1, 'WITHSCORES')[2]
if last == 'inf' then redis.call('PERSIST', KEYS[1])
elseif last then redis.call('PEXPIREAT', KEYS[1], digits(last + 1)) end
`;

/**
 * Each key after the index has two arguments, a verb and a value. Expectations come first: `equal` or `absent`.
 * Then writes: `delete`, `keep`, or a ttl. Returns 1 when the change is made.
 */
export const COMMIT = `${PRELUDE}
for at = 2, #KEYS do
  local key, verb, value = KEYS[at], ARGV[2 * at - 3], ARGV[2 * at - 2]
  if verb == 'equal' then
    if redis.call('GET', key) ~= value then return 0 end
  elseif verb == 'absent' then
    if redis.call('EXISTS', key) == 1 then return 0 end
  elseif verb == 'delete' then
    redis.call('DEL', key)
    redis.call('ZREM', KEYS[1], key)
  elseif verb == 'keep' then
    redis.call('SET', key, value)
    redis.call('ZADD', KEYS[1], 'inf', key)
  else
    redis.call('SET', key, value)
    redis.call('PEXPIREAT', key, digits(now + verb))
    redis.call('ZADD', KEYS[1], digits(now + verb), key)
  end
end
${SETTLE}
return 1`;

/** Adds one to KEYS[2] unless that would pass ARGV[1]. Returns the new count, or 0. */
export const INCREMENT = `
local count = redis.call('GET', KEYS[2])
if count and not string.match(count, '^%d+$') then return redis.error_reply('ERR the value is not a counter') end
if not ((count or 0) + 1 <= tonumber(ARGV[1])) then return 0 end
local counted = redis.call('INCR', KEYS[2])
if not count then
  redis.call('ZADD', KEYS[1], 'inf', KEYS[2])
  redis.call('PERSIST', KEYS[1])
end
return counted`;

/** Returns the live keys that start with ARGV[1], and the values of the keys that were passed after the index. */
export const LIST = `${PRELUDE}
local keys, values = {}, {}
for _, key in ipairs(redis.call('ZRANGEBYSCORE', KEYS[1], digits(now), 'inf')) do
  if string.sub(key, 1, #ARGV[1]) == ARGV[1] then keys[#keys + 1] = key end
end
for at = 2, #KEYS do values[at - 1] = redis.call('GET', KEYS[at]) end
return {keys, values}`;

/** Deletes the keys that were passed after the index. Returns those that the index still holds. */
export const ERASE = `${PRELUDE}
for at = 2, #KEYS do
  redis.call('DEL', KEYS[at])
  redis.call('ZREM', KEYS[1], KEYS[at])
end
${SETTLE}
return redis.call('ZRANGE', KEYS[1], 0, -1)`;

/** The one script with no index: KEYS[1] is a journal, and the arguments are its cap, its ttl and new entries. */
export const APPEND = `
for at = 3, #ARGV do redis.call('LPUSH', KEYS[1], ARGV[at]) end
if tonumber(ARGV[1]) < 1 then return redis.call('DEL', KEYS[1]) end
redis.call('LTRIM', KEYS[1], 0, ARGV[1] - 1)
return redis.call('PEXPIRE', KEYS[1], ARGV[2])`;
