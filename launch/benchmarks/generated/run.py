"""Solves generated problems, and counts the answers that are wrong and called converged.

    python launch/benchmarks/generated/run.py --processes 2 --results runs/generated.jsonl
    python launch/benchmarks/generated/run.py 17 40:60 --results runs/again.jsonl
    python launch/benchmarks/generated/run.py --check --results runs/answers.jsonl

A run is wrong if it is converged and its error exceeds ten times its estimate. The command fails
if any run is wrong or crashes. Numbers that the results file already holds are not run again.
"""

import argparse
import contextlib
import json
import multiprocessing
import multiprocessing.connection
import os
import sys
import time
import traceback
from pathlib import Path

import checks
import generator
import jax
import threadpoolctl

PER_PROCESS = 30  # A new process then frees what was compiled.
COLUMNS = "runs", "converged", "not converged", "crashed", "WRONG", "worst", "overruns", "CPU s"


def work(pipe, core, options):
    """Answers each number from the pipe with its result."""
    if hasattr(os, "sched_setaffinity") and options.processes > 1:
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, [cores[core % len(cores)]])
    threadpoolctl.threadpool_limits(1)
    for number in iter(pipe.recv, None):
        start = time.process_time()
        try:
            if options.check:
                with jax.enable_x64(True):
                    result = {"defects": checks.defects(generator.case(number))}
            else:
                result = generator.trial(number, options.seconds)
        except Exception:
            result = {"crash": traceback.format_exc()}
        pipe.send(result | {"cpu": time.process_time() - start})


class Worker:
    """A process that solves one problem after another, and is replaced if it dies or hangs."""

    def __init__(self, core, options):
        self.core = core
        self.options = options
        self.process = None

    def begin(self, number):
        if self.process is None:
            context = multiprocessing.get_context("spawn")
            self.pipe, theirs = context.Pipe()
            self.process = context.Process(
                target=work, args=(theirs, self.core, self.options), daemon=True
            )
            self.process.start()
            theirs.close()
            self.solved = 0
        self.number = number
        self.deadline = time.monotonic() + 3 * self.options.seconds + 60
        self.pipe.send(number)

    def result(self):
        """Of its problem, or None while that is under way."""
        if self.pipe.poll():
            try:
                result = self.pipe.recv()
            except (EOFError, ConnectionError):
                self.process.join()
                result = {"crash": f"The process ended with status {self.process.exitcode}."}
        elif time.monotonic() > self.deadline:
            result = {"crash": "The process hung, long past its cap."}
        else:
            return None
        self.solved += 1
        if "crash" in result or self.solved == PER_PROCESS:
            self.stop()
        return {
            "number": self.number,
            "family": generator.family(self.number),
            "tolerance": generator.tolerance(self.number),
            "cap": self.options.seconds,
        } | result

    def stop(self):
        if self.process is not None:
            with contextlib.suppress(ConnectionError):
                self.pipe.send(None)
            self.process.join(timeout=2)
            self.process.kill()
            self.process.join()
            self.process = None


def run(numbers, options):
    """Yields the results as they come."""
    waiting = list(reversed(numbers))
    idle = [Worker(core, options) for core in range(options.processes)]
    busy = []
    while waiting or busy:
        while waiting and idle:
            busy.append(idle.pop())
            busy[-1].begin(waiting.pop())
        multiprocessing.connection.wait([worker.pipe for worker in busy], timeout=1)
        for worker in list(busy):
            result = worker.result()
            if result is not None:
                busy.remove(worker)
                idle.append(worker)
                yield result
    for worker in idle:
        worker.stop()


def status(result):
    if "crash" in result:
        return "crashed"
    if "defects" in result:
        return "exact" if all(v < 1 for v in result["defects"].values()) else "WRONG"
    if not result["converged"]:
        return "not converged"
    return "WRONG" if generator.excess(result) > 10 else "converged"


def describe(result):
    head = f"{result['number']:4d} {result['family']:14s} {status(result):13s}"
    if "crash" in result:
        return f"{head} {result['crash'].strip().splitlines()[-1]}"
    if "defects" in result:
        worst = max(result["defects"], key=result["defects"].get)
        return f"{head} {result['defects'][worst]:.0e} of what is allowed, in {worst}"
    return (
        f"{head} error {result['error']:.0e}, estimate {result['estimate']:.0e}, "
        f"tolerance {result['tolerance']:.0e}, {result['cpu']:.1f} s; {result['load']}"
    )


def row(name, results):
    """The converged include the wrong, and `worst` is their largest error over its estimate."""
    statuses = [status(result) for result in results]
    converged = [result for result in results if result.get("converged")]
    cells = (
        len(results),
        len(converged),
        statuses.count("not converged"),
        statuses.count("crashed"),
        statuses.count("WRONG"),
        f"{max(map(generator.excess, converged), default=0):.2g}",
        sum(r.get("seconds", 0) > r["cap"] + max(0.1 * r["cap"], 5) for r in results),
        round(sum(result.get("cpu", 0) for result in results)),
    )
    return line(name, cells)


def line(name, cells):
    aligned = (f"{cell:>{max(len(title), 7)}}" for cell, title in zip(cells, COLUMNS, strict=True))
    return f"{name:14s} {'  '.join(aligned)}"


def read(path):
    """The results by number. A line that an interruption cut short is left out."""
    results = {}
    for text in path.read_text(encoding="utf-8").splitlines() if path.exists() else []:
        with contextlib.suppress(json.JSONDecodeError):
            result = json.loads(text)
            results[result["number"]] = result
    return results


def span(text):
    first, _, last = text.partition(":")
    return range(int(first), int(last or int(first) + 1))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("numbers", nargs="*", type=span, default=[range(300)], help="17 or 0:300")
    parser.add_argument("--seconds", type=float, default=20, help="the cap on each solve")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--results", type=Path, default=Path("runs/generated.jsonl"))
    parser.add_argument("--family", nargs="+", choices=[f.__name__ for f in generator.SHARES])
    parser.add_argument("--check", action="store_true", help="check the answers, and solve nothing")
    options = parser.parse_args()
    if options.processes < 1:
        parser.error("--processes must be at least 1")
    numbers = sorted(set().union(*options.numbers))
    numbers = [n for n in numbers if not options.family or generator.family(n) in options.family]
    done = read(options.results)
    if any(("converged" if options.check else "defects") in result for result in done.values()):
        parser.error("checks and solves need separate --results")
    options.results.parent.mkdir(parents=True, exist_ok=True)
    if options.results.exists() and options.results.read_bytes()[-1:] not in (b"", b"\n"):
        with options.results.open("a", encoding="utf-8") as file:
            file.write("\n")
    for result in run([number for number in numbers if number not in done], options):
        with options.results.open("a", encoding="utf-8") as file:
            file.write(json.dumps(result) + "\n")
        done[result["number"]] = result
        print(describe(result), flush=True)
    results = [done[number] for number in numbers]
    print("\n" + line("family", COLUMNS))
    for family in dict.fromkeys(result["family"] for result in results):
        print(row(family, [result for result in results if result["family"] == family]))
    print(row("all", results))
    failed = [result for result in results if status(result) in ("WRONG", "crashed")]
    print("", *map(describe, failed), sep="\n")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
