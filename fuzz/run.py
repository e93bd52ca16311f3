#!/usr/bin/env python3
"""Fuzzes until each target has had so many seconds of processor time, and prints a table.

    cargo fuzz build --dev --sanitizer none --codegen-units 4
    fuzz/run.py SECONDS [TARGET...]

The targets take turns. The totals in fuzz/logs carry on from run to run: delete them to begin anew.
A finding sets its target's total back to zero.
"""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import TypedDict

import seeds


class Total(TypedDict):
    seconds: float
    runs: int
    edges: int


HERE = Path(__file__).resolve().parent
NOTHING: Total = {"seconds": 0, "runs": 0, "edges": 0}
# The time-out is of the wall clock, so it leaves room for a busy machine.
OPTIONS = ["-timeout=120", "-report_slow_units=120", "-reload=0", "-print_final_stats=1"]


def processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def total(target: str) -> Total:
    path = HERE / "logs" / f"{target}.json"
    return json.loads(path.read_text()) if path.exists() else NOTHING


def fuzz(target: str, seconds: float) -> bool:
    """Gives `target` one turn, and returns whether nothing was found."""
    corpus, artifacts, logs = HERE / "corpus" / target, HERE / "artifacts" / target, HERE / "logs"
    for folder in corpus, artifacts, logs:
        folder.mkdir(parents=True, exist_ok=True)
    if not any(corpus.iterdir()):
        for number, seed in enumerate(seeds.of(target)):
            (corpus / f"seed-{number}").write_bytes(seed)
    program = next(HERE.glob(f"target/*/debug/{target}"), None)
    if not program:
        sys.exit(f"{target} has not been built\n\n{__doc__}")
    log, used = logs / f"{target}.log", 0.0
    with log.open("w") as output, tempfile.TemporaryDirectory() as scratch:
        command = [program, *OPTIONS, f"-artifact_prefix={artifacts}/", corpus]
        child = subprocess.Popen(command, stderr=output, env={**os.environ, "TMPDIR": scratch})
        while child.poll() is None:
            used = processor_seconds(child.pid)
            if used >= seconds:
                child.send_signal(signal.SIGUSR1)
                child.wait()
            time.sleep(0.1)
    text, before = log.read_text(errors="replace"), total(target)
    last = lambda label: int((re.findall(label + r": (\d+)", text) or [before["edges"]])[-1])
    after = NOTHING
    if child.returncode == 0:
        runs = before["runs"] + last("executed_units")
        after = {"seconds": before["seconds"] + used, "runs": runs, "edges": last("cov")}
    else:
        print(f"{target} has FAILED: see {log}", flush=True)
    log.with_suffix(".json").write_text(json.dumps(after))
    return child.returncode == 0


def main(seconds: int, targets: list[str]) -> int:
    failed: list[str] = []
    had = lambda target: total(target)["seconds"]
    while waiting := [it for it in targets if it not in failed and had(it) < seconds]:
        target = min(waiting, key=had)
        # Short turns at first, since most findings come early.
        if not fuzz(target, min(max(2, 2 * had(target)), max(1, seconds - had(target)))):
            failed.append(target)
    print("| Target | Processor time | Inputs | Edges |\n| --- | --- | --- | --- |")
    for target in targets:
        print("| `{}` | {seconds:.0f} s | {runs:,} | {edges:,} |".format(target, **total(target)))
    return 1 if failed else 0


if __name__ == "__main__":
    if not sys.argv[1:] or not sys.argv[1].isdigit():
        sys.exit(__doc__)
    every = sorted(path.stem for path in HERE.glob("targets/*.rs"))
    sys.exit(main(int(sys.argv[1]), sys.argv[2:] or every))
