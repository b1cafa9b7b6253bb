#!/usr/bin/env python3
"""Times an edit's diagnostics in `modelc lsp` against `modelc check` as a process.

Usage: bench/language_server.py DIR/modelc
Exits with 1 if a ratio misses its target.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EDITS = 41
CHECKS = 7

# Ten lines, repeated with another number each time.
PLANT = """\
# Plant {n}.
param cost{n}[p in Product] >= 0 = 1 + p / 10
var made{n}[Product] in [0, 100]
stage 2 {{
  var sold{n}[Product] >= 0
  constraint stock{n}[p in Product]: sold{n}[p] <= made{n}[p]
  constraint market{n}[p in Product]: sold{n}[p] <= demand * p
}}
let loss{n} = loss{before} + sum(cost{n}[p] * made{n}[p] - 3 * sold{n}[p] for p in Product)

"""


def model(lines):
    plants = lines // 10
    head = "set Product = 1..2\nrandom demand ~ Discrete([10, 20])\nlet loss0 = 0\n"
    body = "".join(PLANT.format(n=n, before=n - 1) for n in range(1, plants + 1))
    return f"{head}{body}minimize cost: E(loss{plants})\n"


class Server:
    def __init__(self, modelc):
        self.process = subprocess.Popen([modelc, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.send("initialize", {"capabilities": {}}, id=1)
        self.receive()

    def send(self, method, params, **fields):
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **fields}).encode()
        self.process.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.process.stdin.flush()

    def receive(self):
        length = int(self.process.stdout.readline().split(b":")[1])
        while self.process.stdout.readline().strip():
            pass
        return json.loads(self.process.stdout.read(length))

    def close(self):
        self.send("shutdown", None, id=2)
        self.receive()
        self.send("exit", None)
        assert self.process.wait() == 0


def edit_seconds(modelc, path):
    """The median time from a keystroke, which misspells a name or mends it, to its diagnostics."""
    server = Server(modelc)
    text = path.read_text()
    document = {"uri": path.as_uri(), "languageId": "sopt", "version": 0, "text": text}
    server.send("textDocument/didOpen", {"textDocument": document})
    assert server.receive()["params"]["diagnostics"] == []
    lines = text.split("\n")
    line = next(i for i in range(len(lines) // 2, len(lines)) if "demand" in lines[i])
    column = lines[line].index("demand")
    letter = {"start": {"line": line, "character": column}, "end": {"line": line, "character": column + 1}}
    times = []
    for version in range(1, EDITS + 1):
        errors = version % 2
        change = {"range": letter, "text": "b" if errors else "d"}
        start = time.perf_counter()
        edited = {"uri": path.as_uri(), "version": version}
        server.send("textDocument/didChange", {"textDocument": edited, "contentChanges": [change]})
        published = server.receive()["params"]
        times.append(time.perf_counter() - start)
        assert (published["version"], len(published["diagnostics"])) == (version, errors)
    server.close()
    return statistics.median(times)


def check_seconds(modelc, path):
    times = []
    for _ in range(CHECKS):
        start = time.perf_counter()
        subprocess.run([modelc, "check", str(path)], check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main(modelc):
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.sopt"), Path(folder, "large.sopt")
        small.write_text(model(2_000))
        large.write_text(model(20_000))
        check, edit, long_edit = check_seconds(modelc, small), edit_seconds(modelc, small), edit_seconds(modelc, large)
    print(f"modelc check, 2,000 lines  {1000 * check:7.1f} ms")
    print(f"an edit, 2,000 lines       {1000 * edit:7.1f} ms  {edit / check:5.2f} of the check (target: under 0.2)")
    print(f"an edit, 20,000 lines      {1000 * long_edit:7.1f} ms  {long_edit / edit:5.1f} times as long (target: 12)")
    return 0 if edit < check / 5 and long_edit <= 12 * edit else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
