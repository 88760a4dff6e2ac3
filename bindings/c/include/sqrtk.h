/* sqrtk: a solver for large sparse symmetric positive definite systems.
 *
 * A null pointer, a negative length and arrays that describe no matrix give a status, and
 * sqrtk_last_message() says why. What cannot be checked is the caller's to keep: an array is as
 * long as stated, and a handle is not used after it is destroyed, nor by two threads at once.
 * Separate handles are independent.
 *
 * A call leaves the floating-point environment as it found it, and sets off none of its traps. */

#ifndef SQRTK_H
#define SQRTK_H

/* Generated from bindings/c/src by `make header`. Do not edit. */

#include <stdint.h>

/**
 * The result of a call. Zero is success. A positive status is a solve that ran and did not
 * converge, and x holds its last iterate. A negative status is a call that was refused.
 */
typedef enum sqrtk_status {
  /**
   * Success. For a solve: a freshly computed |b - Ax| is at most max(rtol |b|, atol).
   */
  SQRTK_STATUS_OK = 0,
  /**
   * The limit on steps came first.
   */
  SQRTK_STATUS_MAX_ITERATIONS = 1,
  /**
   * Rounding stops the true residual from falling to the tolerance.
   */
  SQRTK_STATUS_ACCURACY_LIMIT = 2,
  /**
   * The matrix is indefinite.
   */
  SQRTK_STATUS_NOT_POSITIVE_DEFINITE = 3,
  /**
   * The matrix is singular and b has a part that no x can produce.
   */
  SQRTK_STATUS_INCONSISTENT = 4,
  /**
   * The residual grew without bound, or a NaN appeared.
   */
  SQRTK_STATUS_DIVERGED = 5,
  /**
   * A null pointer, a wrong length, an unknown name or a value out of range.
   */
  SQRTK_STATUS_INVALID_ARGUMENT = -1,
  /**
   * The arrays do not describe a square sparse matrix.
   */
  SQRTK_STATUS_INVALID_MATRIX = -2,
  /**
   * The matrix is not symmetric, or holds one triangle without the mirror option.
   */
  SQRTK_STATUS_NOT_SYMMETRIC = -3,
  /**
   * An array holds a NaN or an infinity.
   */
  SQRTK_STATUS_NOT_FINITE = -4,
  /**
   * An update has its entries in other places than the first matrix.
   */
  SQRTK_STATUS_PATTERN_CHANGED = -5,
  /**
   * The system would not give the memory or the threads needed.
   */
  SQRTK_STATUS_OUT_OF_RESOURCES = -6,
  /**
   * A fault in the library. Destroy the solver, and please report the message.
   */
  SQRTK_STATUS_INTERNAL_ERROR = -7,
} sqrtk_status;

/**
 * What an update does with the preconditioner.
 */
typedef enum sqrtk_reuse {
  /**
   * Decide from the iteration counts so far.
   */
  SQRTK_REUSE_AUTO = 0,
  /**
   * Leave it as it is.
   */
  SQRTK_REUSE_KEEP = 1,
  /**
   * Recompute its numbers and keep its structure.
   */
  SQRTK_REUSE_REFRESH = 2,
  /**
   * Build it anew.
   */
  SQRTK_REUSE_REBUILD = 3,
} sqrtk_reuse;

/**
 * The choices for a solver. A solver copies them, so they may be destroyed once it is created.
 */
typedef struct sqrtk_options sqrtk_options;

/**
 * A matrix prepared for any number of solves. It keeps no pointer to the caller's arrays.
 */
typedef struct sqrtk_solver sqrtk_solver;

/**
 * A part of a solve that ran with one preconditioner.
 */
typedef struct sqrtk_stage {
  /**
   * The preconditioner's name, ended by NULs.
   */
  char preconditioner[16];
  /**
   * The steps taken with it.
   */
  int64_t iterations;
  /**
   * The time spent on building it during the solve; 0 for the first stage.
   */
  double setup_seconds;
  /**
   * The time spent on its steps.
   */
  double seconds;
} sqrtk_stage;

/**
 * The caller's linear map. It overwrites all n values of y, and may write a NaN to end the solve
 * as SQRTK_STATUS_DIVERGED. It must return, without a `longjmp` or an exception.
 */
typedef void (*sqrtk_apply)(void *context, int64_t n, const double *x, double *y);

/**
 * The figures of a solve that ran.
 */
typedef struct sqrtk_report {
  /**
   * Steps taken.
   */
  int64_t iterations;
  /**
   * |b - Ax| / |b|, freshly computed from the x returned.
   */
  double relative_residual;
} sqrtk_report;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * The library's version, such as "0.1.0".
 */
const char *sqrtk_version(void);

/**
 * The message of the last status returned on this thread; "" if that was success. The string
 * lasts until this thread next calls a function that returns a status.
 */
const char *sqrtk_last_message(void);

/**
 * `sqrtk_solver_create_i32` for a matrix whose rows lie in blocks on the ranks of a communicator.
 * `comm` is its Fortran handle: in C, `MPI_Comm_c2f(comm)`. The library must be built with MPI.
 *
 * This rank gives n consecutive rows, perhaps none, with global columns. The blocks follow each
 * other in the order of the ranks. In every later call, and in the options, n and each vector
 * mean this rank's part. All calls but the summaries are then collective, and bad input
 * on one rank gives every rank the same status and message.
 */
enum sqrtk_status sqrtk_solver_create_distributed_i32(int comm,
                                                      int64_t n,
                                                      int64_t entries,
                                                      const int32_t *offsets,
                                                      const int32_t *columns,
                                                      const double *values,
                                                      int base,
                                                      const struct sqrtk_options *options,
                                                      struct sqrtk_solver **solver);

/**
 * `sqrtk_solver_create_distributed_i32` with 64-bit indices.
 */
enum sqrtk_status sqrtk_solver_create_distributed_i64(int comm,
                                                      int64_t n,
                                                      int64_t entries,
                                                      const int64_t *offsets,
                                                      const int64_t *columns,
                                                      const double *values,
                                                      int base,
                                                      const struct sqrtk_options *options,
                                                      struct sqrtk_solver **solver);

/**
 * Shares the status of a call that is not collective, such as setting an option. If it is not OK
 * on some rank of `comm`, a Fortran handle, every rank gets SQRTK_STATUS_INVALID_ARGUMENT and the
 * last message of the lowest such rank.
 */
enum sqrtk_status sqrtk_ranks_agree(int comm, int status);

/**
 * Creates the default options: CG with the automatic preconditioner, to a residual of 1e-8.
 */
enum sqrtk_status sqrtk_options_create(struct sqrtk_options **options);

/**
 * Frees the options. NULL is allowed.
 */
void sqrtk_options_destroy(struct sqrtk_options *options);

/**
 * The method, by its name on the command line, such as "cg" or "direct".
 */
enum sqrtk_status sqrtk_options_set_method(struct sqrtk_options *options, const char *name);

/**
 * The preconditioner, by its name on the command line, such as "auto", "jacobi" or "amg".
 */
enum sqrtk_status sqrtk_options_set_preconditioner(struct sqrtk_options *options, const char *name);

/**
 * A solve converges when |b - Ax| <= max(rtol |b|, atol) in the 2-norm. The defaults are 1e-8
 * and 0. The values are checked when a solver is created.
 */
enum sqrtk_status sqrtk_options_set_tolerance(struct sqrtk_options *options,
                                              double rtol,
                                              double atol);

/**
 * The residual must also fall to this share of the first guess's, as far as rounding allows. In a
 * time loop, this keeps a field with a large offset from freezing. It is checked as the tolerance is.
 */
enum sqrtk_status sqrtk_options_set_reduce(struct sqrtk_options *options,
                                           double factor);

/**
 * Keeps up to this many earlier solutions, and improves each first guess with them. The default
 * is 0, and 8 is a good number.
 */
enum sqrtk_status sqrtk_options_set_remember(struct sqrtk_options *options, int solutions);

/**
 * The most steps of one solve; 100000 by default.
 */
enum sqrtk_status sqrtk_options_set_max_iterations(struct sqrtk_options *options, int64_t limit);

/**
 * The number of threads; 0, the default, means one a core.
 */
enum sqrtk_status sqrtk_options_set_threads(struct sqrtk_options *options, int threads);

/**
 * If not 0, keeps the preconditioner in double precision. Set this to use
 * `sqrtk_solver_precondition` in GMRES or MINRES, which need it to be linear to the last digits.
 */
enum sqrtk_status sqrtk_options_set_double_precision(struct sqrtk_options *options, int is_double);

/**
 * If not 0, accepts a matrix that holds one triangle, and takes the other to mirror it.
 */
enum sqrtk_status sqrtk_options_set_mirror(struct sqrtk_options *options, int mirror);

/**
 * If not 0, the arrays of a matrix hold its compressed columns, at creation and in updates. This
 * matters where A is not quite symmetric, as when a Dirichlet row was cleared and not its column.
 */
enum sqrtk_status sqrtk_options_set_by_columns(struct sqrtk_options *options, int by_columns);

/**
 * If not 0, removes from b the part that a singular matrix cannot produce, where otherwise the
 * solve would end as SQRTK_STATUS_INCONSISTENT.
 */
enum sqrtk_status sqrtk_options_set_project_rhs(struct sqrtk_options *options, int project);

/**
 * Adds a copy of a vector of n values to the null space. Vectors that are constant on a
 * component, as in Neumann and periodic problems, are found without this.
 */
enum sqrtk_status sqrtk_options_add_null_vector(struct sqrtk_options *options,
                                                int64_t n,
                                                const double *vector);

/**
 * Copies the places of the nodes of an elastic body, from which multigrid learns its rotations.
 * `values` has 2 or 3 `dimensions` for one point after another, and there is a point for each node
 * or for each unknown.
 */
enum sqrtk_status sqrtk_options_set_coordinates(struct sqrtk_options *options,
                                                int dimensions,
                                                int64_t points,
                                                const double *values);

/**
 * Adds a copy of a vector of n values that the matrix nearly annihilates, for multigrid to keep on
 * its coarse levels. There may be up to 8, and they take the place of the coordinates.
 */
enum sqrtk_status sqrtk_options_add_near_null_vector(struct sqrtk_options *options,
                                                     int64_t n,
                                                     const double *vector);

/**
 * The unknowns a node, from 1 to 8, in place of what is found from the matrix.
 */
enum sqrtk_status sqrtk_options_set_block_size(struct sqrtk_options *options, int size);

/**
 * The number of stages of the last solve, which is above 1 if it changed its preconditioner on the
 * way, and 0 before the first. Unless `stages` is NULL, it receives the first `room` of them.
 */
int64_t sqrtk_solver_route(struct sqrtk_solver *solver, int64_t room, struct sqrtk_stage *stages);

/**
 * One line of UTF-8 on the last solve, with what was chosen and why; "" before the first. The
 * string lasts until this is called again on the solver, or the solver is destroyed.
 */
const char *sqrtk_solver_summary(struct sqrtk_solver *solver);

/**
 * One line of UTF-8 on the preconditioner in use, and on what the set-up chose and adjusted. The
 * string lasts as that of `sqrtk_solver_summary` does.
 */
const char *sqrtk_solver_setup_summary(struct sqrtk_solver *solver);

/**
 * Checks a symmetric n x n matrix in compressed rows, and builds its preconditioner. For
 * compressed columns, use `sqrtk_options_set_by_columns`.
 *
 * `offsets` has n + 1 values; `columns` and `values` have `entries` each. Offsets and columns
 * count from `base`, which is 0 or 1. A row may be in any order, and duplicates are summed.
 * `options` may be NULL for the defaults. On failure `*solver` is NULL.
 */
enum sqrtk_status sqrtk_solver_create_i32(int64_t n,
                                          int64_t entries,
                                          const int32_t *offsets,
                                          const int32_t *columns,
                                          const double *values,
                                          int base,
                                          const struct sqrtk_options *options,
                                          struct sqrtk_solver **solver);

/**
 * `sqrtk_solver_create_i32` with 64-bit indices.
 */
enum sqrtk_status sqrtk_solver_create_i64(int64_t n,
                                          int64_t entries,
                                          const int64_t *offsets,
                                          const int64_t *columns,
                                          const double *values,
                                          int base,
                                          const struct sqrtk_options *options,
                                          struct sqrtk_solver **solver);

/**
 * Creates a solver for a symmetric definite operator on n unknowns, of which `apply` computes
 * y = Ax. `precondition`, unless NULL, applies an approximate inverse, which must be symmetric and
 * definite too. It may call `sqrtk_solver_precondition` on another solver, but not use this one.
 *
 * Both functions get `context`, and run on the thread that asks for a solve, in its
 * floating-point environment. The solver starts no threads of its own.
 */
enum sqrtk_status sqrtk_solver_create_operator(int64_t n,
                                               sqrtk_apply apply,
                                               sqrtk_apply precondition,
                                               void *context,
                                               const struct sqrtk_options *options,
                                               struct sqrtk_solver **solver);

/**
 * Frees the solver and stops its threads. NULL is allowed.
 */
void sqrtk_solver_destroy(struct sqrtk_solver *solver);

/**
 * Takes new values on the same pattern. `reuse` is a `sqrtk_reuse`, and `done`, unless NULL,
 * receives the one that was carried out. A matrix that is refused leaves the solver as it was.
 */
enum sqrtk_status sqrtk_solver_update_i32(struct sqrtk_solver *solver,
                                          int64_t n,
                                          int64_t entries,
                                          const int32_t *offsets,
                                          const int32_t *columns,
                                          const double *values,
                                          int base,
                                          int reuse,
                                          int *done);

/**
 * `sqrtk_solver_update_i32` with 64-bit indices.
 */
enum sqrtk_status sqrtk_solver_update_i64(struct sqrtk_solver *solver,
                                          int64_t n,
                                          int64_t entries,
                                          const int64_t *offsets,
                                          const int64_t *columns,
                                          const double *values,
                                          int base,
                                          int reuse,
                                          int *done);

/**
 * Changes the stopping rule for later solves.
 */
enum sqrtk_status sqrtk_solver_set_tolerance(struct sqrtk_solver *solver, double rtol, double atol);

/**
 * Changes the most steps of later solves.
 */
enum sqrtk_status sqrtk_solver_set_max_iterations(struct sqrtk_solver *solver, int64_t limit);

/**
 * Solves Ax = b from zero. b and x have n values each, and may be the same array. `report`,
 * unless NULL, is filled in whenever the status is not negative.
 */
enum sqrtk_status sqrtk_solver_solve(struct sqrtk_solver *solver,
                                     int64_t n,
                                     const double *b,
                                     double *x,
                                     struct sqrtk_report *report);

/**
 * `sqrtk_solver_solve`, starting from the x given.
 */
enum sqrtk_status sqrtk_solver_solve_from(struct sqrtk_solver *solver,
                                          int64_t n,
                                          const double *b,
                                          double *x,
                                          struct sqrtk_report *report);

/**
 * Solves for `count` right-hand sides from zero. They lie one after another in b, n values each,
 * and so do their solutions in x. The status is that of the first that did not converge. Unless it
 * is negative, `reports` and `statuses` receive one value for each; either may be NULL.
 */
enum sqrtk_status sqrtk_solver_solve_columns(struct sqrtk_solver *solver,
                                             int64_t n,
                                             int64_t count,
                                             const double *b,
                                             double *x,
                                             struct sqrtk_report *reports,
                                             int *statuses);

/**
 * `sqrtk_solver_solve_columns`, starting from the x given.
 */
enum sqrtk_status sqrtk_solver_solve_columns_from(struct sqrtk_solver *solver,
                                                  int64_t n,
                                                  int64_t count,
                                                  const double *b,
                                                  double *x,
                                                  struct sqrtk_report *reports,
                                                  int *statuses);

/**
 * Applies the preconditioner once to r and gives z, for use in the caller's own iteration.
 */
enum sqrtk_status sqrtk_solver_precondition(struct sqrtk_solver *solver,
                                            int64_t n,
                                            const double *r,
                                            double *z);

/**
 * The name of a status, such as "max_iterations", or "unknown". The string is never freed.
 */
const char *sqrtk_status_name(int status);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* SQRTK_H */
