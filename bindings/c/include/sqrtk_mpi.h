/* sqrtk across MPI ranks. The library must be built with FEATURES=mpi, against the same MPI.
 *
 * Each rank gives a block of consecutive rows, and gets its part of x. Creating, solving and
 * destroying are collective. Bad input on one rank gives every rank the same status and the same
 * sqrtk_last_message(); only a communicator or a solver handle that is null cannot be told to the
 * others. MPI is called on the calling thread alone. The contract of sqrtk.h holds here too. */

#ifndef SQRTK_MPI_H
#define SQRTK_MPI_H

#include <mpi.h>

#include "sqrtk.h"

#ifdef __cplusplus
extern "C" {
#endif

/**
 * A distributed matrix prepared for any number of solves. It keeps no pointer to the caller's
 * arrays, and talks on its own duplicate of the communicator.
 */
typedef struct sqrtk_mpi_solver sqrtk_mpi_solver;

/**
 * Checks a symmetric matrix, of which this rank has `rows` rows from `first_row` on, and builds
 * its preconditioner. The blocks follow each other in the order of the ranks, and may be empty.
 *
 * `offsets` has rows + 1 values and points into this rank's `columns` and `values`, which have
 * `entries` each. Columns are global. The first row, the offsets and the columns count from
 * `base`, which is 0 or 1. `options` may be NULL for the defaults, and must be alike on all ranks
 * but for the threads. On failure `*solver` is NULL.
 */
sqrtk_status sqrtk_mpi_solver_create(MPI_Comm comm,
                                     int64_t first_row,
                                     int64_t rows,
                                     int64_t entries,
                                     const int64_t *offsets,
                                     const int64_t *columns,
                                     const double *values,
                                     int base,
                                     const sqrtk_options *options,
                                     sqrtk_mpi_solver **solver);

/**
 * The same solver, for the other calls of sqrtk.h, such as `sqrtk_solver_update_i64` and
 * `sqrtk_solver_precondition`. They are collective, and n is this rank's `rows`.
 */
sqrtk_solver *sqrtk_mpi_solver_handle(sqrtk_mpi_solver *solver);

/**
 * Frees the solver. NULL is allowed.
 */
void sqrtk_mpi_solver_destroy(sqrtk_mpi_solver *solver);

/**
 * Solves Ax = b from zero. b and x are this rank's `rows` values, and may be the same array.
 * `report`, unless NULL, is filled in whenever the status is not negative.
 */
sqrtk_status sqrtk_mpi_solver_solve(sqrtk_mpi_solver *solver,
                                    int64_t rows,
                                    const double *b,
                                    double *x,
                                    sqrtk_report *report);

/**
 * `sqrtk_mpi_solver_solve`, starting from the x given.
 */
sqrtk_status sqrtk_mpi_solver_solve_from(sqrtk_mpi_solver *solver,
                                         int64_t rows,
                                         const double *b,
                                         double *x,
                                         sqrtk_report *report);

/**
 * One line of UTF-8 on the last solve; "" before the first. It is not collective. The string lasts
 * until the next solve, or until the solver is destroyed.
 */
const char *sqrtk_mpi_solver_summary(sqrtk_mpi_solver *solver);

#ifdef __cplusplus
}
#endif

#endif /* SQRTK_MPI_H */
