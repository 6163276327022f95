-- wrk script: takes a method, a body, a placeholder and a stamp, and ends with one line of JSON.
function init(arguments)
  local method, body, placeholder, stamp = unpack(arguments)
  wrk.method = method
  if body ~= "" then
    wrk.body = body
  end
  -- Without a function named request, wrk builds the request only once.
  if (wrk.path .. body):find(placeholder) then
    local sent = 0
    request = function()
      sent = sent + 1
      local unique = stamp .. "x" .. sent
      return wrk.format(nil, wrk.path:gsub(placeholder, unique), nil, wrk.body and (body:gsub(placeholder, unique)))
    end
  end
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format(
    '{"requests": %d, "seconds": %f, "median_us": %d, "errors": %d}',
    summary.requests, summary.duration / 1e6, latency:percentile(50),
    errors.connect + errors.read + errors.write + errors.status + errors.timeout
  ))
end
