"use strict";

// The editor's API exists only inside VS Code, so these tests stand in for it and record what the extension asks.

const assert = require("node:assert/strict");
const Module = require("node:module");
const { test } = require("node:test");
const manifest = require("./package.json");

const commands = new Map();
const events = [];
const model =
    { fileName: "/models/a $b.sopt", languageId: "sopt", isDirty: true, save: async () => events.push("saved") };

const stubs = {
    vscode: {
        commands: { registerCommand: (name, run) => commands.set(name, run) },
        window: { activeTextEditor: { document: model } },
        workspace: {
            textDocuments: [model],
            getConfiguration: () => new Map([["path", "/bin/modelc"], ["arguments", ["--seed", "2"]]]),
            getWorkspaceFolder: () => "folder",
            createFileSystemWatcher() {},
            onDidChangeConfiguration() {},
        },
        tasks: { executeTask() {} },
        Task: class {},
        ProcessExecution: class {
            constructor(command, args) {
                events.push([command, ...args]);
            }
        },
    },
    "vscode-languageclient/node": {
        LanguageClient: class {
            constructor(id, name, server) {
                this.start = async () => events.push([server.command, ...server.args]);
            }
        },
    },
};

const load = Module._load;
Module._load = (name, ...rest) => stubs[name] ?? load(name, ...rest);

test("starts the server, and saves the model before it solves or explains", async () => {
    await require("./extension").activate({ subscriptions: [] });
    assert.deepEqual([...commands.keys()], manifest.contributes.commands.map((entry) => entry.command));
    await commands.get("modellang.solve")();
    await commands.get("modellang.explain")();
    const run = (verb) => ["/bin/modelc", verb, model.fileName, "--seed", "2"];
    assert.deepEqual(events, [["/bin/modelc", "lsp"], "saved", run("solve"), "saved", run("explain")]);
});
