"""The peers of `run field`, all through PETSc, and the race that finds the best of them."""

import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import scipy.io

import command
import entrants
import petsc_file
from entrants import Run, Task

# On the worst-conditioned systems, rounding holds every entrant a little above the tolerance.
ACCEPTED_RESIDUAL = 5 * entrants.RTOL

PEERS = {
    "hypre-aggressive": entrants.boomeramg({"agg_num_paths": "2"}),
    "hypre": entrants.boomeramg({"agg_nl": "0", "strong_threshold": "0.5"}),
    "GAMG": "-pc_type gamg -pc_gamg_threshold 0.01".split(),
    "CHOLMOD": "-pc_type cholesky -pc_factor_mat_solver_type cholmod".split(),
    "IC": "-pc_type bjacobi -sub_pc_type icc".split(),
    "Jacobi": "-pc_type jacobi".split(),
}


def solve(name: str, task: Task, timeout: float) -> Run:
    """A peer that fails, runs out of time or misses the residual takes infinitely long."""
    # CHOLMOD runs in one process, and uses the cores through the BLAS.
    ranks, threads = (1, task.cores) if name == "CHOLMOD" else (task.cores, 1)
    words = ["mpirun", "-np", str(ranks), "--bind-to", "none", "--timeout", str(math.ceil(timeout))]
    # PETSc's blocks need each node's unknowns side by side. The renumbering is not timed.
    matrix = task.file("_by_node.petsc")
    words += [str(command.CACHE / "petsc_peer")]
    words += [str(matrix if matrix.exists() else task.file(".petsc")), *PEERS[name]]
    environment = entrants.PEER_ENVIRONMENT | {"OPENBLAS_NUM_THREADS": str(threads)}
    with tempfile.TemporaryDirectory(dir=command.CACHE) as folder:
        if task.file("_xyz.mtx").exists():
            nodes, vector = scipy.io.mmread(task.file("_xyz.mtx")), Path(folder, "nodes.petsc")
            vector.write_bytes(petsc_file.encode_vector(nodes))
            words += ["-matload_block_size", str(nodes.shape[1]), "-coordinates", str(vector)]
        try:
            run = entrants.peer(words, environment)
        except subprocess.CalledProcessError:
            return Run(math.inf)
    return run if run.residual <= ACCEPTED_RESIDUAL else run._replace(seconds=math.inf)


def race(task: Task, favourite: str | None, timeout: float) -> str:
    """The fastest peer. One that needs three times the wall time of an earlier one is stopped."""
    seconds = {}
    for name in dict.fromkeys([favourite, *PEERS] if favourite else PEERS):
        start = time.monotonic()
        seconds[name] = solve(name, task, timeout).seconds
        if math.isfinite(seconds[name]):
            timeout = min(timeout, 3 * (time.monotonic() - start))
    ranking = sorted(seconds, key=seconds.__getitem__)
    times = ", ".join(f"{name} {seconds[name]:.3f} s" for name in ranking)
    print(f"{task.stem.name}: {times}", file=sys.stderr)
    return ranking[0]
