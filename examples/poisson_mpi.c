/* -Δu = 1 on the unit cube with u = 0 on its walls. Each rank assembles a block of rows.
 *
 *     mpicc poisson_mpi.c $(pkg-config --cflags --libs sqrtk) && mpirun -np 4 ./a.out */

#include <sqrtk_mpi.h>
#include <stdio.h>
#include <stdlib.h>

enum { SIDE = 49 };

int main(int argc, char **argv) {
    int provided, rank, ranks;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);

    const int64_t n = SIDE * SIDE * SIDE, strides[3] = {1, SIDE, SIDE * SIDE};
    const int64_t first = n * rank / ranks, rows = n * (rank + 1) / ranks - first;
    int64_t *offsets = calloc(rows + 1, sizeof *offsets), entries = 0;
    int64_t *columns = calloc(7 * rows + 1, sizeof *columns);
    double *values = calloc(7 * rows + 1, sizeof *values);
    double *b = calloc(rows + 1, sizeof *b), *u = calloc(rows + 1, sizeof *u);
    if (!offsets || !columns || !values || !b || !u) MPI_Abort(MPI_COMM_WORLD, 1);

    for (int64_t i = first; i < first + rows; i++) {
        columns[entries] = i, values[entries++] = 6;
        for (int axis = 0; axis < 3; axis++) {
            const int64_t place = i / strides[axis] % SIDE;
            if (place > 0) columns[entries] = i - strides[axis], values[entries++] = -1;
            if (place < SIDE - 1) columns[entries] = i + strides[axis], values[entries++] = -1;
        }
        offsets[i - first + 1] = entries;
        b[i - first] = 1.0 / ((SIDE + 1) * (SIDE + 1));
    }

    sqrtk_mpi_solver *solver;
    sqrtk_status status = sqrtk_mpi_solver_create(MPI_COMM_WORLD, first, rows, entries, offsets,
                                                  columns, values, 0, NULL, &solver);
    if (status == SQRTK_STATUS_OK) status = sqrtk_mpi_solver_solve(solver, rows, b, u, NULL);

    /* Every rank has the same status, so one can speak for all. */
    if (status != SQRTK_STATUS_OK) {
        if (rank == 0) fprintf(stderr, "%s\n", sqrtk_last_message());
    } else if (first <= n / 2 && n / 2 < first + rows) {
        printf("%s\nu at the centre is %.4f\n", sqrtk_mpi_solver_summary(solver), u[n / 2 - first]);
    }
    sqrtk_mpi_solver_destroy(solver);
    free(offsets), free(columns), free(values), free(b), free(u);
    MPI_Finalize();
    return status != SQRTK_STATUS_OK;
}
