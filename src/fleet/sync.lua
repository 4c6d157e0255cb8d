-- One exchange between a proxy and Redis: apply its batch once, and answer with the news.
-- KEYS[1] is "{prefix}:v1:meta". Every other key shares its hash tag, and so its Cluster slot.
-- ARGV[1] is a `SyncRequest` (webdis.rs). ARGV[2], if present, is this script, whose SHA-1 is wanted.
local ask = cjson.decode(ARGV[1])
local meta = KEYS[1]
local prefix = string.sub(meta, 1, -5)
local call = redis.call
local clock = call('TIME')
local now = tonumber(clock[1])
local DAY, FOR_GOOD, FEED, KEPT, PAGE = 86400, 4294967295, 10000, 1024, 100
local answer = {now = now, sha = ARGV[2] and redis.sha1hex(ARGV[2])}

local function add(list, item)
  answer[list] = answer[list] or {}
  table.insert(answer[list], item)
end

-- The epoch changes when Redis has lost its data. Places in a feed follow the clock, so they
-- keep rising even if it has lost only the last moments.
local state = call('HMGET', meta, 'epoch', 'place')
answer.epoch = state[1] or ask.sender .. now
local place = math.max(tonumber(state[2]) or 0, now * 1000 + math.floor(clock[2] / 1000))
local grown = {}

local function publish(feed, member, size, seconds)
  place = place + 1
  call('ZADD', prefix .. feed, place, member)
  grown[feed] = {size, seconds}
end

local told = {}
local function tell(key)
  local value = not told[key] and call('GET', prefix .. key)
  told[key] = true
  if value then
    if string.sub(key, 1, 4) == 'ban:' then add('bans', value) else add('records', {key, value}) end
  end
end

-- Returns the field as it now is, and whether that is news.
local function merge(old, part)
  local new = {f = part.f, k = part.k, t = part.t, v = part.v}
  if part.k == 'c' then
    if old then new.t, new.v = old.t, old.v + part.v end
    new.v = math.max(new.v, 0)
    return new, part.x > 0 and (part.v > 0 and new.v >= part.x or old and new.v == 0 and old.v >= part.x)
  elseif part.k == 'l' then
    local backlog = math.max((old and (old.t - now) * 1000 - old.v or 0) + part.v, 0)
    new.t = now + math.ceil(backlog / 1000)
    new.v = (new.t - now) * 1000 - backlog
    return new, part.v > 0 and backlog >= part.x
  elseif part.k == 'u' then
    if old and part.v == 0 then new.t = math.max(old.t, part.t) end
    return new, not old or new.t > old.t
  elseif part.k == 'b' then
    new.x = part.x
    if old then new.t, new.v, new.x = old.t, bit.bor(old.v, part.v), bit.bor(old.x, part.x) end
    return new, false
  elseif old and old.v >= part.v then
    return old, false
  end
  new.d = part.d
  return new, true
end

local function change(key, parts)
  local stored = call('GET', prefix .. key)
  local fields, feed = {}, nil
  for _, field in ipairs(stored and cjson.decode(stored) or {}) do
    if field.t > now then fields[field.f] = field end
  end
  for _, part in ipairs(parts) do
    part.t = math.min(part.t - ask.now + now, FOR_GOOD)
    if part.t > now or part.k == 'u' then
      local is_news
      fields[part.f], is_news = merge(fields[part.f], part)
      if is_news then feed = part.k == 'u' and part.x == 1 and 'urgent' or feed or 'news' end
    end
  end
  local live, last = {}, now
  for _, field in pairs(fields) do
    if field.t > now then live[#live + 1], last = field, math.max(last, field.t) end
  end
  if #live == 0 then return call('DEL', prefix .. key) end
  local value = cjson.encode(live)
  call('SET', prefix .. key, value, 'EX', last - now)
  if stored then
    told[key] = true
    add('records', {key, value})
  end
  if feed then publish(feed, key, FEED, DAY) end
end

local function ending(ban) return ban['until'] == cjson.null and FOR_GOOD or ban['until'] end

local function outranks(one, other)
  return one.reason == 'operator' and ending(one) > now and other.reason ~= 'operator'
end

-- As `Ban::supersedes`.
local function supersedes(new, old)
  if outranks(new, old) or outranks(old, new) then return outranks(new, old) end
  if new.since ~= old.since then return new.since > old.since end
  if ending(new) ~= ending(old) then return ending(new) > ending(old) end
  return new.action == 'allow' and old.action ~= 'allow'
end

local function put_ban(text)
  local ban = cjson.decode(text)
  local key, last = 'ban:' .. ban.address, math.max(ending(ban), ban.remembered_until)
  local stored = call('GET', prefix .. key)
  if last <= now or stored and not supersedes(ban, cjson.decode(stored)) then return tell(key) end
  call('SET', prefix .. key, text)
  if last < FOR_GOOD then call('EXPIREAT', prefix .. key, last) end
  call('ZADD', prefix .. 'bans', last, key)
  publish('urgent', key, FEED, DAY)
end

local sender = prefix .. 'batch:' .. ask.sender
local is_new = ask.batch > (tonumber(call('GET', sender)) or 0)
if is_new then
  call('SET', sender, ask.batch, 'EX', DAY)
  for _, decision in ipairs(ask.decisions) do publish('recent:' .. decision[1], decision[2], KEPT, ask.history) end
end
for _, record in ipairs(ask.changes) do
  if is_new and #record.parts > 0 then change(record.key, record.parts) else tell(record.key) end
end

if #ask.bans > 0 then
  local index = prefix .. 'bans'
  for _, text in ipairs(ask.bans) do put_ban(text) end
  call('ZREMRANGEBYSCORE', index, 0, now)
  local last = tonumber(call('ZREVRANGE', index, 0, 0, 'WITHSCORES')[2]) or now
  if last < FOR_GOOD then call('EXPIREAT', index, last) else call('PERSIST', index) end
end

for feed, limits in pairs(grown) do
  call('ZREMRANGEBYRANK', prefix .. feed, 0, -limits[1] - 1)
  call('EXPIRE', prefix .. feed, limits[2])
end
call('HSET', meta, 'epoch', answer.epoch, 'place', place)
call('EXPIRE', meta, 30 * DAY)

-- Oldest first, a page at a time. Returns the place reached.
local function follow(feed, from, take)
  local page = call('ZRANGEBYSCORE', prefix .. feed, from + 1, '+inf', 'WITHSCORES', 'LIMIT', 0, PAGE)
  for index = 1, #page, 2 do take(page[index]) end
  if #page < 2 * PAGE then return place end
  answer.has_more = true
  return tonumber(page[#page])
end

-- A proxy that starts takes in the urgent news that is left, since it names the revoked passes.
answer.urgent = follow('urgent', ask.urgent, tell)
if answer.has_more and ask.urgent > 0 and call('ZCOUNT', prefix .. 'urgent', ask.urgent + 1, '+inf') >= FEED then
  answer.has_missed = true
end
-- Of the other news only the latest: a proxy learns the rest when it reports on the same record.
for _, key in ipairs(call('ZREVRANGEBYSCORE', prefix .. 'news', '+inf', ask.news + 1, 'LIMIT', 0, ask.room)) do tell(key) end
answer.news = place

if ask.scan ~= cjson.null then
  local found = call('ZSCAN', prefix .. 'bans', ask.scan, 'COUNT', PAGE)
  for index = 1, #found[2], 2 do tell(found[2][index]) end
  answer.scan = found[1]
end

local nodes = prefix .. 'nodes'
call('ZADD', nodes, now, ask.node)
call('SET', prefix .. 'node:' .. ask.node, ask.about, 'EX', 3600)
call('ZREMRANGEBYSCORE', nodes, 0, now - 600)
call('EXPIRE', nodes, 3600)

-- The rest is only for a proxy whose dashboard is open.
-- `lanes` holds a cursor for each class of decision.
for class, from in ipairs(ask.lanes) do
  add('lanes', follow('recent:' .. class - 1, from, function(line) add('decisions', {class - 1, line}) end))
end
if #ask.lanes > 0 then
  local seen = call('ZREVRANGE', nodes, 0, PAGE - 1, 'WITHSCORES')
  for index = 1, #seen, 2 do
    add('nodes', {seen[index], now - seen[index + 1], call('GET', prefix .. 'node:' .. seen[index]) or '{}'})
  end
  answer.node_count = call('ZCARD', nodes)
end
return cjson.encode(answer)
