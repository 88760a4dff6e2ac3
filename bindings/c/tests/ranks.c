/* The MPI interface on three ranks or more, on a communicator of the caller's own making. */

#include <math.h>
#include <sqrtk_mpi.h>
#include <stdio.h>
#include <string.h>

#define CHECK(holds)                                                              \
    do {                                                                          \
        if (!(holds)) {                                                           \
            fprintf(stderr, "line %d: %s\n", __LINE__, sqrtk_last_message());     \
            MPI_Abort(MPI_COMM_WORLD, 1);                                         \
        }                                                                         \
    } while (0)

static int says(const char *words) { return strstr(sqrtk_last_message(), words) != NULL; }

/* The 2 x 2 Laplacian, counted from 1, with a row on each of the first two ranks. */
static void solve_on(MPI_Comm comm) {
    int rank;
    MPI_Comm_rank(comm, &rank);
    const int64_t rows = rank < 2, first = rank + 1, offsets[] = {1, 3};
    int64_t columns[] = {1, 2};
    double values[] = {rank ? -1 : 2, rank ? 2 : -1}, b = rank ? 3 : 0, x = 0;
    sqrtk_mpi_solver *solver;
    sqrtk_report report;
#define CREATE(first, values) \
    sqrtk_mpi_solver_create(comm, first, rows, 2 * rows, offsets, columns, values, 1, NULL, &solver)

    CHECK(CREATE(first, rank == 1 ? NULL : values) == SQRTK_STATUS_INVALID_ARGUMENT);
    CHECK(says("values is a null pointer") && solver == NULL);
    CHECK(CREATE(1, values) == SQRTK_STATUS_INVALID_MATRIX && says("do not tile"));
    columns[1] += rank;
    CHECK(CREATE(first, values) == SQRTK_STATUS_INVALID_MATRIX && says("on rank 1, columns[1] is 3"));
    columns[1] = 2;

    CHECK(CREATE(first, values) == SQRTK_STATUS_OK);
    CHECK(sqrtk_mpi_solver_solve(solver, rows, rank ? &b : NULL, &x, NULL) < 0 && says("b is a null"));
    CHECK(sqrtk_mpi_solver_solve(solver, rows, &b, &x, &report) == SQRTK_STATUS_OK);
    CHECK(report.iterations > 0 && (!rows || fabs(x - first) < 1e-7));
    CHECK(sqrtk_mpi_solver_solve_from(solver, rows, &b, &x, &report) == SQRTK_STATUS_OK);
    CHECK(report.iterations == 0 && strstr(sqrtk_mpi_solver_summary(solver), "converged"));

    /* The calls of sqrtk.h: twice the matrix, and then a NaN on one rank. */
    sqrtk_solver *same = sqrtk_mpi_solver_handle(solver);
    int done;
#define UPDATE(reuse) \
    sqrtk_solver_update_i64(same, rows, 2 * rows, offsets, columns, values, 1, reuse, &done)
    values[0] *= 2, values[1] *= 2;
    CHECK(UPDATE(SQRTK_REUSE_REBUILD) == SQRTK_STATUS_OK && done == SQRTK_REUSE_REBUILD);
    CHECK(UPDATE(rank == 1 ? 9 : 0) == SQRTK_STATUS_INVALID_ARGUMENT && says("reuse is 9"));
    values[0] = rank == 1 ? NAN : values[0];
    CHECK(UPDATE(SQRTK_REUSE_AUTO) == SQRTK_STATUS_NOT_FINITE);
    CHECK(sqrtk_solver_solve(same, rows, &b, &x, NULL) == SQRTK_STATUS_OK);
    CHECK(!rows || fabs(x - first / 2.0) < 1e-7);
    CHECK(sqrtk_solver_precondition(same, rows, &b, rank ? &x : NULL) < 0 && says("z is a null"));

    b = rank == 1 ? NAN : b;
    CHECK(sqrtk_mpi_solver_solve(solver, rows, &b, &x, NULL) == SQRTK_STATUS_NOT_FINITE && says("row 2"));
    sqrtk_mpi_solver_destroy(solver);
}

int main(int argc, char **argv) {
    sqrtk_mpi_solver *solver;
    const int64_t none[] = {0};
    if (sqrtk_mpi_solver_create(MPI_COMM_WORLD, 0, 0, 0, none, NULL, NULL, 0, NULL, &solver) >= 0) return 1;
    MPI_Init(&argc, &argv);
    CHECK(sqrtk_mpi_solver_create(MPI_COMM_NULL, 0, 0, 0, none, NULL, NULL, 0, NULL, &solver) < 0);

    int rank;
    MPI_Comm reversed;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_split(MPI_COMM_WORLD, 0, -rank, &reversed);
    solve_on(reversed);
    MPI_Comm_free(&reversed);

    /* A solver that outlives MPI can still be freed. */
    CHECK(sqrtk_mpi_solver_create(MPI_COMM_SELF, 0, 0, 0, none, NULL, NULL, 0, NULL, &solver) == 0);
    MPI_Finalize();
    sqrtk_mpi_solver_destroy(solver);
    return 0;
}
