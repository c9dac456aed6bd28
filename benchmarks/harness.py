"""Run a task of a script in child processes, under a time and a memory cap."""

import json
import math
import os
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from subprocess import CompletedProcess
from typing import Any

HERE = Path(__file__).parent
MEMORY_CAP = 4 * 2**30
START_UP_SECONDS = 3

Result = dict[str, Any]


def cap_memory() -> None:
    """Limit the address space of this process."""
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))


def processor_time(work: Callable[[], Any]) -> tuple[float, Any]:
    """Return the processor seconds that `work` takes, and its result."""
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def peak_megabytes() -> float:
    """Return the most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def run_capped(command: Sequence[str | Path], seconds: float) -> CompletedProcess[str] | None:
    """Run a program, or return None if it takes more processor time, however busy the machine."""

    def cap() -> None:
        cap_memory()
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(seconds), math.ceil(seconds) + 1))

    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    child = subprocess.run(command, capture_output=True, text=True, preexec_fn=cap, env=environment)
    return None if child.returncode == -signal.SIGXCPU else child


def run_once(task: str, model: Path, timeout: float, script: str) -> Result:
    """Run one task in a child process."""
    child = run_capped([sys.executable, HERE / script, task, model], timeout + START_UP_SECONDS)
    if child is None:
        return {"failure": f"> {timeout:g}"}
    if child.returncode:
        print(task, model, child.stderr[-500:], file=sys.stderr)
        return {"failure": "failed"}
    result: Result = json.loads(child.stdout.splitlines()[-1])
    return result


def run(task: str, model: Path, timeout: float, repeats: int, script: str = "tasks.py") -> Result:
    """Return the run of median time. A task that does not finish is not repeated."""
    print(f"{model.stem}: {task}", file=sys.stderr)
    first = run_once(task, model, timeout, script)
    if "failure" in first:
        return first
    runs = [first, *(run_once(task, model, timeout, script) for _ in range(repeats - 1))]
    finished = sorted((x for x in runs if "seconds" in x), key=lambda x: x["seconds"])
    return finished[(len(finished) - 1) // 2]


def shown(result: Result) -> str:
    """Write a time, or why there is none."""
    return result.get("failure") or f"{result['seconds']:.3g}"
