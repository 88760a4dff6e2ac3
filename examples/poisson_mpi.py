"""Heat in a rod, with the rows spread over MPI ranks: `mpirun -np 3 python poisson_mpi.py`.

-u'' = 1 with u = 0 at both ends has the solution x (1 - x) / 2, which the grid holds exactly.
"""

import numpy as np
from mpi4py import MPI
from scipy import sparse

import sqrtk

comm, rows = MPI.COMM_WORLD, 1000
n, first = rows * comm.size, rows * comm.rank
h = 1 / (n + 1)

# This rank's rows, with the columns of the whole matrix.
A = sparse.diags([-1.0, 2.0, -1.0], [first - 1, first, first + 1], shape=(rows, n))
u = sqrtk.solve(A, np.full(rows, h**2), comm=comm).x

x = h * np.arange(first + 1, first + rows + 1)
error = comm.allreduce(abs(u - x * (1 - x) / 2).max(), op=MPI.MAX)
if comm.rank == 0:
    print(f"{n} unknowns on {comm.size} ranks, largest error {error:.1e}")
assert error < 1e-6
