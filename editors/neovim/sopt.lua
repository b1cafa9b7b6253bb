-- Starts `modelc lsp` for .sopt files. Copy this file to ~/.config/nvim/plugin/. Needs Neovim 0.7 or later.
-- Set vim.g.modelc to the executable's path if it is not on the PATH.

local client

local function start()
  local options = {
    name = "modelc",
    cmd = { vim.g.modelc or "modelc", "lsp" },
    root_dir = vim.fn.getcwd(),
    on_exit = function() client = nil end,
  }
  if vim.lsp.start then
    vim.lsp.start(options)
  else
    client = client or vim.lsp.start_client(options)
    if client then vim.lsp.buf_attach_client(0, client) end
  end
end

vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  pattern = "*.sopt",
  callback = function()
    vim.bo.filetype = "sopt"
    vim.bo.commentstring = "# %s"
    start()
  end,
})
