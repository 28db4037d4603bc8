/**
 * What every thread script starts with. ARGV is the key prefix, the TTL in milliseconds or "", the thread id,
 * and then the script's own arguments. Fields are joined by NUL, which no stored string holds and which sorts first.
 *
 *   <prefix>thread:<id>  hash: the thread's own fields and its writer; <row key> → header; "d" <row key> → data
 *   <prefix>rows:<id>    sorted set of row keys: c, namespace, id; or w, namespace, checkpoint, task, index
 *   <prefix>listing      sorted set: (i, owner, id) and (r, owner, time, id), once with the owner and once with none
 *   <prefix>listed       hash: id → owner, time; what must be taken out of the listing after a thread has expired
 *   <prefix>deadlines    sorted set of ids by expiry
 */
const PRELUDE = String.raw`
local prefix, ttl, id = ARGV[1], tonumber(ARGV[2]), ARGV[3]
local thread, rows = prefix .. 'thread:' .. id, prefix .. 'rows:' .. id
local listing, listed, deadlines = prefix .. 'listing', prefix .. 'listed', prefix .. 'deadlines'
local call = redis.call

local function join(...) return table.concat({...}, '\0') end
local function now() local time = call('TIME') return time[1] * 1000 + math.floor(time[2] / 1000) end
local function exists() return call('EXISTS', thread) == 1 end
local function describe(id) return call('HMGET', prefix .. 'thread:' .. id, 'user', 'metadata', 'created', 'updated') end
local function under(from, to) return '[' .. from .. '\0', '(' .. (to or from) .. '\1' end

local function entries(id, user, time)
  return { join('i', '', id), join('r', '', time, id), join('i', user, id), join('r', user, time, id) }
end

local function unlist(id)
  local entry = call('HGET', listed, id)
  if not entry then return end
  call('ZREM', listing, unpack(entries(id, entry:match('^(%Z*)%z(.*)$'))))
  call('HDEL', listed, id)
  call('ZREM', deadlines, id)
end

-- Ends every change: lists the thread as it now is, and starts its TTL again.
local function touch(time)
  if time then call('HSET', thread, 'updated', time) end
  local user, _, _, updated = unpack(describe(id))
  local deadline = ttl and string.format('%.0f', now() + ttl) or 'inf'
  unlist(id)
  for _, entry in ipairs(entries(id, user or '', updated)) do call('ZADD', listing, 0, entry) end
  call('HSET', listed, id, join(user or '', updated))
  call('ZADD', deadlines, deadline, id)
  for _, expired in ipairs(call('ZRANGEBYSCORE', deadlines, '-inf', now() - 1000, 'LIMIT', 0, 10)) do unlist(expired) end
  local last = call('ZRANGE', deadlines, -1, -1, 'WITHSCORES')[2]
  for key, at in pairs({ [thread] = deadline, [rows] = deadline, [listing] = last, [listed] = last, [deadlines] = last }) do
    if at == 'inf' then call('PERSIST', key) else call('PEXPIREAT', key, string.format('%.0f', at)) end
  end
end

local function create(time, metadata)
  if exists() then return end
  call('HSET', thread, 'metadata', metadata or '{}', 'created', time, 'updated', time)
  call('DEL', rows)
end

local function revision(header) return header and header:match('^%Z*') end

-- A header starts with its revision, then its base's revision, namespace and id.
local function lacks_base(header, headers)
  local wanted, namespace, base = header:match('^%Z*%z(%Z*)%z(%Z*)%z(%Z*)')
  local key = join('c', namespace, base)
  if wanted == '' then return false elseif headers then return revision(headers[key]) ~= wanted end
  return revision(call('HGET', thread, key)) ~= wanted
end

local function save(key, header, data)
  call('HSET', thread, key, header, 'd' .. key, data)
  call('ZADD', rows, 0, key)
end

-- These two take the rows in ARGV from the position first: a key, header and data for each. A row may build on one before it.
local function any_lacks_base(first)
  local given = {}
  for i = first, #ARGV, 3 do
    if lacks_base(ARGV[i + 1], given) and lacks_base(ARGV[i + 1]) then return true end
    given[ARGV[i]] = ARGV[i + 1]
  end
end

local function save_rows(first, replace)
  for i = first, #ARGV, 3 do
    local negative = ARGV[i]:find('%z%-%d+$')
    if replace or negative or call('HEXISTS', thread, ARGV[i]) == 0 then save(ARGV[i], ARGV[i + 1], ARGV[i + 2]) end
  end
end

local function read(keys, into)
  for _, key in ipairs(keys) do
    local header, data = unpack(call('HMGET', thread, key, 'd' .. key))
    if header then into[#into + 1] = { key, header, data } end
  end
  return into
end

local function checkpoint_keys(namespace, up_to, limit)
  local from, to = under(join('c', namespace))
  return call('ZREVRANGEBYLEX', rows, up_to and '[' .. join('c', namespace, up_to) or to, from, 'LIMIT', 0, limit)
end

local function write_keys(namespace, from, to)
  return call('ZRANGEBYLEX', rows, under(join('w', namespace, from), join('w', namespace, to)))
end

local function greatest(namespace)
  local key = exists() and checkpoint_keys(namespace, nil, 1)[1]
  return key and key:match('%z(%Z*)$') or nil
end

local function read_checkpoint(namespace, checkpoint)
  local found = checkpoint and read({ join('c', namespace, checkpoint) }, {}) or {}
  return found[1] and { call('HGET', thread, 'user'), read(write_keys(namespace, checkpoint, checkpoint), found) }
end

-- An argument that may be absent is sent behind one character, or as nothing.
local function optional(argument) return argument ~= '' and argument:sub(2) or nil end
`;

export function threadScript(body: string): string {
  return PRELUDE + body;
}

export function optional(value: string | null | undefined): string {
  return typeof value === "string" ? `=${value}` : "";
}
