-- Edits model.sopt through the plugin that users install. NeovimTests checks the saved file.

local patience = 60000

local function ask(method, parameters)
  parameters.textDocument = { uri = vim.uri_from_bufnr(0) }
  local _, response = next(assert(vim.lsp.buf_request_sync(0, method, parameters, patience)))
  return assert(response.result, vim.inspect(response))
end

local function wait_for_errors(count)
  assert(vim.wait(patience, function() return #vim.diagnostic.get(0) == count end), "expected errors: " .. count)
end

local passed, failure = pcall(function()
  vim.g.modelc = vim.env.MODELC
  dofile(vim.env.PLUGIN)
  vim.cmd("edit model.sopt")

  wait_for_errors(1)
  local shown = vim.diagnostic.get(0)[1]
  assert(vim.fn.getline(2):sub(shown.col + 1, shown.end_col) == "capacty", vim.inspect(shown))

  local here = { line = 1, character = 11 }
  local fixes =
      ask("textDocument/codeAction", { range = { start = here, ["end"] = here }, context = { diagnostics = {} } })
  vim.lsp.util.apply_workspace_edit(fixes[1].edit, "utf-16")
  wait_for_errors(0)

  assert(ask("textDocument/hover", { position = here }).contents.value:find("param capacity = 4", 1, true))
  vim.lsp.util.apply_workspace_edit(ask("textDocument/rename", { position = here, newName = "limit" }), "utf-16")
  vim.cmd("write")
end)

if passed then
  vim.cmd("quitall")
else
  io.stderr:write(tostring(failure))
  vim.cmd("cquit")
end
