#!/usr/bin/env python3
"""Records what a release of the command promises, or checks that a later build still keeps it.

The promises are each flag with its choices and default, and for a list of runs the exit code,
the JSON fields with their types, and the title line of each file written. A later build may add
to them. Usage: command_contract.py record|check BINARY RECORD.json
"""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

COORDINATE = "%%MatrixMarket matrix coordinate real general\n"
ARRAY = "%%MatrixMarket matrix array real general\n"
INPUTS = {
    "small.mtx": COORDINATE + "2 2 4\n1 1 2\n1 2 -1\n2 1 -1\n2 2 2\n",
    "lower.mtx": COORDINATE + "2 2 3\n1 1 2\n2 1 -1\n2 2 2\n",
    "lopsided.mtx": COORDINATE + "2 2 4\n1 1 2\n1 2 -1\n2 1 -0.5\n2 2 2\n",
    "indefinite.mtx": COORDINATE + "2 2 4\n1 1 1\n1 2 -3\n2 1 -3\n2 2 1\n",
    "alternating.mtx": COORDINATE + "2 2 4\n1 1 1\n1 2 1\n2 1 1\n2 2 1\n",
    "tall.mtx": COORDINATE + "3 2 4\n1 1 1\n2 2 2\n3 1 1\n3 2 1\n",
    "truncated.mtx": COORDINATE + "2 2 4\n1 1 2\n",
    "null.mtx": ARRAY + "2 1\n1\n-1\n",
    "columns.mtx": ARRAY + "2 2\n1\n0\n0\n1\n",
}

# In order, in one folder: later runs read what earlier ones wrote.
RUNS = """
--version
generate poisson2d --size 40 -o a.mtx
generate neumann2d --size 10 -o neumann.mtx.gz
generate variable3d --size 5 --contrast 10 --seed 1 -o variable.petsc
generate anisotropic --size 5 --epsilon 0.1 --output anisotropic.mtx
generate unknown --size 5 -o unknown.mtx
convert a.mtx a.petsc --threads 1
convert small.mtx small.data --to petsc --rhs null.mtx
convert small.data back.mtx --rhs-output b.mtx
convert truncated.mtx nothing.mtx
solve a.mtx --json -o x.mtx --history history.csv --plot curve.svg
solve a.petsc --json --rhs ones --x0 x.mtx --output x.csv --rtol 1e-6 --atol 0 --threads 2
solve a.mtx --json --precond amg --hierarchy
solve a.mtx --json --precond ic --rhs manufactured
solve a.mtx --json --precond jacobi --max-iter 2
solve a.mtx --json --precond cholesky
solve a.mtx --json --method direct
solve a.mtx --json --rtol 1e-30
solve small.data --json --method steepest-descent
solve small.mtx --json --method fixed-step --lambda-min 1 --lambda-max 3
solve small.mtx --json --method heavy-ball
solve small.mtx --json --method nesterov
solve small.mtx --json --method fixed-step --lambda-min 0.1 --lambda-max 0.2
solve small.mtx --json --rhs columns.mtx --history columns.csv -o both.mtx
solve lower.mtx --json --mirror
solve neumann.mtx.gz --json --rhs ones
solve neumann.mtx.gz --json --rhs ones --project-rhs
solve alternating.mtx --json --rhs ones --null-space null.mtx
solve indefinite.mtx --json --rhs columns.mtx
solve lower.mtx
solve lopsided.mtx
solve tall.mtx
solve missing.mtx
solve a.mtx --rhs null.mtx
solve a.mtx --rtol -1
solve a.mtx -o a.mtx
fit tall.mtx --json --rhs ones -o fit.mtx --history fit.csv --plot fit.svg
fit tall.mtx --json --rhs ones --l1 0.1 --x0 null.mtx --history lasso.csv
fit small.mtx --json --rhs columns.mtx
fit a.mtx --json --rhs ones --max-iter 1
fit tall.mtx
inspect a.mtx --json --precond jacobi --epsilon 1e-3 --plot pattern.svg
inspect neumann.mtx.gz --json
inspect lower.mtx --json --mirror
inspect lopsided.mtx --json
inspect tall.mtx --json
inspect truncated.mtx
study --json --kappa 10,100 --spectrum uniform --size 200 -o sweep
study --json --poisson 2d --size 8,16 --precond none,amg -o grids
study small.mtx --json --method cg
bench poisson2d --size 20 --json --threads 1 --repeat 1 --plot bench.svg
""".strip().splitlines()

# Scripts branch on the values of these fields.
NAMED = {"status", "method", "rhs"}


def flags(binary: str, subcommand: str) -> Iterator[str]:
    text = subprocess.check_output([binary, subcommand, "-h"], text=True)
    for entry in re.split(r"\n {2,6}(?=[-<\[])", text)[1:]:
        words = " ".join(entry.split())
        start = re.match(r"(-\w, )?--[\w-]+", words)
        names = start[0].split(", ") if start else []
        yield from names
        name = names[-1] if names else "argument"
        for choices in re.findall(r"\[possible values: (.*?)\]", words):
            yield from (f"{name} {choice}" for choice in choices.split(", "))
        for default in re.findall(r"\[default: (\S*)\]", words):
            yield f"{name} defaults to {default}"


def fields(value: object, path: str = "") -> Iterator[str]:
    """A null promises only that the field is there."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from fields(inner, f"{path}.{key}")
    elif isinstance(value, list):
        yield f"{path}: list"
        for inner in value if not path.endswith("notes") else []:
            yield from fields(inner, f"{path}[]")
    elif value is None:
        yield path
    elif path.rpartition(".")[2] in NAMED:
        yield f"{path}: {value}"
    else:
        yield f"{path}: {type(value).__name__}"


def run(binary: str, folder: Path, arguments: str) -> Iterator[str]:
    before = set(folder.rglob("*"))
    done = subprocess.run([binary, *arguments.split()], cwd=folder, capture_output=True, text=True)
    yield f"exit {done.returncode}"
    if "--json" in arguments and done.stdout:
        yield from fields(json.loads(done.stdout))
    for path in set(folder.rglob("*")) - before:
        has_title = path.suffix in (".mtx", ".csv")
        title = f": {path.read_text().splitlines()[0]}" if has_title else ""
        yield f"writes {path.relative_to(folder)}{title}"


def promises(binary: str, keys: list[str]) -> dict[str, list[str]]:
    """For each key, which is a run or a subcommand's `-h`, what the binary does."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in INPUTS.items():
            (folder / file).write_text(text)
        return {
            key: sorted(
                set(
                    flags(binary, key.split()[0]) if key[-3:] == " -h" else run(binary, folder, key)
                )
            )
            for key in keys
        }


def record(binary: str, path: Path) -> None:
    subcommands = sorted({arguments.split()[0] for arguments in RUNS} - {"--version"})
    found = promises(binary, [f"{name} -h" for name in subcommands] + RUNS)
    lines = (f"{json.dumps(key)}: {json.dumps(kept)}" for key, kept in found.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def check(binary: str, path: Path) -> None:
    released = json.loads(path.read_text())
    broken = []
    for key, today in promises(binary, list(released)).items():
        kept = {*today, *(promise.partition(":")[0] for promise in today)}
        broken += [f"sqrtk {key}: lost `{promise}`" for promise in set(released[key]) - kept]
    if broken:
        sys.exit("\n".join(broken))
    print(f"{sum(map(len, released.values()))} promises kept")


if __name__ == "__main__":
    {"record": record, "check": check}[sys.argv[1]](
        str(Path(sys.argv[2]).resolve()), Path(sys.argv[3])
    )
