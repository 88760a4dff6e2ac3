"""How sqrtk and each peer is run and timed on a system that problems.py has written."""

import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.io

import command

RTOL = 1e-8
KERNEL_STEPS = 300

# The peers get huge pages as sqrtk does, and MPI stays on shared memory and loopback.
PEER_ENVIRONMENT = os.environ | {
    "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}
BOOMERAMG = {
    "coarsen_type": "HMIS",
    "interp_type": "ext+i",
    "P_max": "4",
    "relax_type_down": "l1-Gauss-Seidel",
    "relax_type_up": "backward-l1-Gauss-Seidel",
    "no_CF": "true",
    "agg_nl": "1",
}


class Task(NamedTuple):
    stem: Path
    cores: int

    def file(self, ending: str) -> Path:
        return Path(f"{self.stem}{ending}")


class Run(NamedTuple):
    seconds: float
    iterations: int = 0
    residual: float = 0.0

    def __str__(self) -> str:
        steps = f" {self.iterations:3} it {self.residual:.1e}" if self.iterations else ""
        return f"{self.seconds:6.3f} s{steps}"


def peer(words: list[str], environment: dict[str, str]) -> Run:
    done = subprocess.run(words, env=environment, check=True, stdout=subprocess.PIPE, text=True)
    setup, solve, iterations, residual = done.stdout.split()[-4:]
    return Run(float(setup) + float(solve), int(iterations), float(residual))


def petsc(task: Task, options: list[str]) -> Run:
    program = [str(command.CACHE / "petsc_peer"), str(task.file(".petsc")), *options]
    return peer(["mpirun", "-np", str(task.cores), *program], PEER_ENVIRONMENT)


def petsc_jacobi(task: Task) -> Run:
    return petsc(task, ["-pc_type", "jacobi", "-ksp_max_it", str(KERNEL_STEPS)])


def boomeramg(changes: dict[str, str]) -> list[str]:
    settings = BOOMERAMG | changes
    options = [word for k, v in settings.items() for word in (f"-pc_hypre_boomeramg_{k}", v)]
    return ["-pc_type", "hypre", *options]


def hypre(paths: int, task: Task) -> Run:
    run = petsc(task, boomeramg({"agg_num_paths": str(paths)}))
    return run if run.residual <= 2 * RTOL else run._replace(seconds=math.inf)


def eigen(task: Task) -> Run:
    program = [str(command.CACHE / "eigen_peer"), str(task.file(".petsc")), str(KERNEL_STEPS)]
    return peer(program, PEER_ENVIRONMENT | {"OMP_NUM_THREADS": str(task.cores)})


def scipy_read(task: Task) -> Run:
    start = time.perf_counter()
    scipy.io.mmread(task.file(".mtx")).tocsr()
    scipy.io.mmread(task.file("_b.mtx"))
    return Run(time.perf_counter() - start)


def sqrtk_read(extra: list[str], task: Task) -> Run:
    options = ["--rhs", str(task.file("_b.mtx")), "--precond", "none", "--max-iter", "0", *extra]
    return Run(command.solve(task.file(".mtx"), options).read)


def sqrtk_solve(steps: int | None, extra: list[str], task: Task) -> Run:
    """Jacobi CG for at most `steps`, or else the defaults. The residual is recomputed from x."""
    matrix, rhs = task.file(".mtx"), task.file("_b.mtx")
    options = ["--rhs", str(rhs), "--threads", str(task.cores), *extra]
    if steps:
        options += ["--precond", "jacobi", "--max-iter", str(steps)]
    with tempfile.TemporaryDirectory(dir=command.CACHE) as folder:
        solution = Path(folder) / "x.mtx"
        report = command.solve(matrix, [*options, "-o", str(solution)])
        a, b, x = (scipy.io.mmread(path) for path in (matrix, rhs, solution))
    residual = float(np.linalg.norm(b - a @ x) / np.linalg.norm(b))
    if not (residual <= 1.01 * RTOL or report.iterations == steps):
        sys.exit(f"{matrix.name}: sqrtk stopped at a true residual of {residual:.1e}")
    return Run(report.seconds, report.iterations, residual)
