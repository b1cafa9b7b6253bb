"use strict";

const path = require("node:path");
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

function setting(name, scope) {
    return vscode.workspace.getConfiguration("modellang", scope).get(name);
}

async function stopServer() {
    if (client?.isRunning()) {
        await client.stop();
    }
    client = undefined;
}

async function startServer(watcher) {
    await stopServer();
    const command = setting("path");
    const options = { documentSelector: [{ language: "sopt" }], synchronize: { fileEvents: watcher } };
    client = new LanguageClient("modellang", "ModelLang", { command, args: ["lsp"] }, options);
    try {
        await client.start();
    } catch {
        vscode.window.showErrorMessage(`Cannot start "${command} lsp". Set modellang.path to the modelc executable.`);
    }
}

/** Runs modelc as a process and not through a shell, so that any file name is safe. */
async function runVerb(verb) {
    const document = vscode.window.activeTextEditor?.document;
    if (!document || document.isUntitled) {
        vscode.window.showWarningMessage("Save the model to a .sopt file first.");
        return;
    }
    const models = vscode.workspace.textDocuments.filter((open) => open.languageId === "sopt" && !open.isUntitled);
    const saved = await Promise.all(models.filter((open) => open.isDirty).map((open) => open.save()));
    if (saved.includes(false)) {
        return;
    }
    const args = [verb, document.fileName, ...setting("arguments", document.uri)];
    const execution = new vscode.ProcessExecution(setting("path"), args, { cwd: path.dirname(document.fileName) });
    const scope = vscode.workspace.getWorkspaceFolder(document.uri) ?? vscode.TaskScope.Workspace;
    await vscode.tasks.executeTask(new vscode.Task({ type: "modelc" }, scope, verb, "modelc", execution));
}

async function activate(context) {
    const watcher = vscode.workspace.createFileSystemWatcher("**/*.sopt");
    context.subscriptions.push(
        watcher,
        vscode.commands.registerCommand("modellang.solve", () => runVerb("solve")),
        vscode.commands.registerCommand("modellang.explain", () => runVerb("explain")),
        vscode.commands.registerCommand("modellang.restart", () => startServer(watcher)),
        vscode.workspace.onDidChangeConfiguration((change) => {
            if (change.affectsConfiguration("modellang.path")) {
                startServer(watcher);
            }
        }),
    );
    await startServer(watcher);
}

module.exports = { activate, deactivate: stopServer };
