/* The C interface as a caller meets it, with good input and bad. It is also compiled as C++. */
#include <math.h>

#include "checks.h"

/* tridiag(-1, 2, -1), which takes (1, 2, 3) to B. */
static const int32_t OFFSETS[] = {0, 2, 5, 7}, COLUMNS[] = {0, 1, 0, 1, 2, 1, 2};
static const double VALUES[] = {2, -1, -1, 2, -1, -1, 2}, B[] = {0, 0, 4};

static sqrtk_status create(const double *values, const sqrtk_options *options, sqrtk_solver **s) {
    return sqrtk_solver_create_i32(3, 7, OFFSETS, COLUMNS, values, 0, options, s);
}

static int is_near(const double *x, double x0, double x1, double x2) {
    return fabs(x[0] - x0) + fabs(x[1] - x1) + fabs(x[2] - x2) < 1e-7;
}

static int solves_to(sqrtk_solver *solver, double scale) {
    double x[3];
    return sqrtk_solver_solve(solver, 3, B, x, NULL) == SQRTK_STATUS_OK &&
           is_near(x, scale, 2 * scale, 3 * scale);
}

static void every_width_and_base(void) {
    for (int base = 0; base < 2; base++) {
        int32_t offsets[4], columns[7];
        int64_t wide_offsets[4], wide_columns[7];
        double doubled[7];
        sqrtk_solver *narrow, *wide;
        int done = -1;
        for (int i = 0; i < 4; i++) wide_offsets[i] = offsets[i] = OFFSETS[i] + base;
        for (int k = 0; k < 7; k++) wide_columns[k] = columns[k] = COLUMNS[k] + base;
        for (int k = 0; k < 7; k++) doubled[k] = 2 * VALUES[k];
        OK(sqrtk_solver_create_i32(3, 7, offsets, columns, VALUES, base, NULL, &narrow));
        OK(sqrtk_solver_create_i64(3, 7, wide_offsets, wide_columns, VALUES, base, NULL, &wide));
        EXPECT(solves_to(narrow, 1) && solves_to(wide, 1));
        OK(sqrtk_solver_update_i32(narrow, 3, 7, offsets, columns, doubled, base, SQRTK_REUSE_KEEP,
                                   &done));
        EXPECT(done == SQRTK_REUSE_KEEP);
        OK(sqrtk_solver_update_i64(wide, 3, 7, wide_offsets, wide_columns, doubled, base,
                                   SQRTK_REUSE_REBUILD, &done));
        EXPECT(done == SQRTK_REUSE_REBUILD);
        EXPECT(solves_to(narrow, 0.5) && solves_to(wide, 0.5));
        sqrtk_solver_destroy(narrow);
        sqrtk_solver_destroy(wide);
    }
}

static void bad_matrices(void) {
    const int32_t falling[] = {0, 5, 2, 7}, beyond[] = {0, 2, 5, 70};
    const int32_t negative[] = {0, 1, 0, -1, 2, 1, 2};
    const int64_t offsets[] = {0, 1}, wraps_to_zero[] = {(int64_t)1 << 32};
    const double lopsided[] = {2, -1, -0.5, 2, -1, -1, 2}, holed[] = {2, -1, -1, NAN, -1, -1, 2};
    sqrtk_solver *s = (sqrtk_solver *)&s;
#define CREATE(n, entries, offsets, columns, base) \
    sqrtk_solver_create_i32(n, entries, offsets, columns, VALUES, base, NULL, &s)
    FAILS(CREATE(3, 7, NULL, COLUMNS, 0), INVALID_ARGUMENT, "offsets is a null");
    EXPECT(s == NULL);
    FAILS(CREATE(3, 7, OFFSETS, NULL, 0), INVALID_ARGUMENT, "columns is a null");
    FAILS(CREATE(-3, 7, OFFSETS, COLUMNS, 0), INVALID_ARGUMENT, "n is -3");
    FAILS(CREATE(INT64_MAX, 7, OFFSETS, COLUMNS, 0), INVALID_ARGUMENT, "longer");
    FAILS(CREATE(3, -7, OFFSETS, COLUMNS, 0), INVALID_ARGUMENT, "entries is -7");
    FAILS(CREATE(3, 7, OFFSETS, COLUMNS, 256), INVALID_ARGUMENT, "base is 256");
    FAILS(CREATE(3, 7, OFFSETS, COLUMNS, 1), INVALID_MATRIX, "offsets[0]");
    FAILS(CREATE(3, 7, falling, COLUMNS, 0), INVALID_MATRIX, "offsets[2]");
    FAILS(CREATE(3, 7, beyond, COLUMNS, 0), INVALID_MATRIX, "offsets[3]");
    FAILS(CREATE(3, 7, OFFSETS, negative, 0), INVALID_MATRIX, "indices[3]");
    FAILS(sqrtk_solver_create_i64(1, 1, offsets, wraps_to_zero, VALUES, 0, NULL, &s),
          INVALID_MATRIX, "4294967296");
    FAILS(create(NULL, NULL, &s), INVALID_ARGUMENT, "values is a null");
    FAILS(create(VALUES, NULL, NULL), INVALID_ARGUMENT, "solver is a null");
    FAILS(create(lopsided, NULL, &s), NOT_SYMMETRIC, "not symmetric");
    FAILS(create(holed, NULL, &s), NOT_FINITE, "row 2");
    OK(CREATE(0, 0, OFFSETS, NULL, 0));
    OK(sqrtk_solver_solve(s, 0, NULL, NULL, NULL));
    sqrtk_solver_destroy(s);
}

static void a_refused_call_leaves_the_solver_usable(void) {
    const int32_t diagonal[] = {0, 1, 2, 3};
    const double ones[] = {1, 1, 1}, infinite[] = {1, INFINITY, 1};
    double x[3] = {7, 7, 7};
    sqrtk_solver *s;
    OK(create(VALUES, NULL, &s));
    FAILS(sqrtk_solver_solve(NULL, 3, B, x, NULL), INVALID_ARGUMENT, "solver is a null");
    FAILS(sqrtk_solver_solve(s, 3, NULL, x, NULL), INVALID_ARGUMENT, "b is a null");
    FAILS(sqrtk_solver_solve_from(s, 3, B, NULL, NULL), INVALID_ARGUMENT, "x is a null");
    FAILS(sqrtk_solver_solve(s, 2, B, x, NULL), INVALID_ARGUMENT, "length 2");
    FAILS(sqrtk_solver_solve(s, 3, infinite, x, NULL), NOT_FINITE, "row 2");
    FAILS(sqrtk_solver_precondition(s, 3, B, NULL), INVALID_ARGUMENT, "z is a null");
    FAILS(sqrtk_solver_set_tolerance(s, -1, 0), INVALID_ARGUMENT, "rtol");
    FAILS(sqrtk_solver_update_i32(s, 3, 3, diagonal, diagonal, ones, 0, SQRTK_REUSE_AUTO, NULL),
          PATTERN_CHANGED, "pattern");
    FAILS(sqrtk_solver_update_i32(s, 3, 7, OFFSETS, COLUMNS, VALUES, 0, 9, NULL), INVALID_ARGUMENT,
          "reuse is 9");
    EXPECT(is_near(x, 7, 7, 7) && solves_to(s, 1));
    sqrtk_solver_destroy(s);
    sqrtk_solver_destroy(NULL);
    sqrtk_options_destroy(NULL);
    EXPECT(*sqrtk_solver_summary(NULL) == 0);
}

static void in_place_and_warm(void) {
    double x[3] = {0, 0, 4};
    sqrtk_report report;
    sqrtk_solver *s;
    OK(create(VALUES, NULL, &s));
    OK(sqrtk_solver_solve(s, 3, x, x, &report));
    EXPECT(is_near(x, 1, 2, 3) && report.iterations > 0 && report.relative_residual <= 1e-8);
    OK(sqrtk_solver_solve_from(s, 3, B, x, &report));
    EXPECT(report.iterations == 0 && strstr(sqrtk_solver_summary(s), "converged after 0") != NULL);
    sqrtk_solver_destroy(s);
}

static void options_take_effect(void) {
    double x[3];
    sqrtk_options *o;
    sqrtk_report report;
    sqrtk_solver *s;
    FAILS(sqrtk_options_create(NULL), INVALID_ARGUMENT, "options is a null");
    FAILS(sqrtk_options_set_threads(NULL, 1), INVALID_ARGUMENT, "options is a null");
    OK(sqrtk_options_create(&o));
    FAILS(sqrtk_options_set_method(o, "gmres\xff"), INVALID_ARGUMENT, "steepest-descent");
    FAILS(sqrtk_options_set_preconditioner(o, NULL), INVALID_ARGUMENT, "name is a null");
    FAILS(sqrtk_options_set_threads(o, -1), INVALID_ARGUMENT, "threads is -1");
    OK(sqrtk_options_set_method(o, "steepest-descent"));
    OK(sqrtk_options_set_preconditioner(o, "jacobi"));
    OK(sqrtk_options_set_max_iterations(o, 1));
    OK(create(VALUES, o, &s));
    FAILS(sqrtk_solver_solve(s, 3, B, x, &report), MAX_ITERATIONS, "steepest-descent");
    EXPECT(is_near(x, 0, 0, 2) && report.iterations == 1);
    EXPECT(fabs(report.relative_residual - 0.5) < 1e-12);
    OK(sqrtk_solver_set_tolerance(s, 0.6, 0));
    OK(sqrtk_solver_solve(s, 3, B, x, NULL));
    OK(sqrtk_solver_precondition(s, 3, B, x));
    EXPECT(is_near(x, 0, 0, 2));
    sqrtk_solver_destroy(s);
    OK(sqrtk_options_set_tolerance(o, NAN, 0));
    FAILS(create(VALUES, o, &s), INVALID_ARGUMENT, "rtol");
    sqrtk_options_destroy(o);
}

static void triangles_and_singular_matrices(void) {
    const int32_t offsets[] = {0, 1, 3, 5}, columns[] = {0, 0, 1, 1, 2};
    const double lower[] = {2, -1, 2, -1, 2}, neumann[] = {1, -1, -1, 2, -1, -1, 1};
    const double indefinite[] = {1, -3, -3, 1, -3, -3, 1};
    double x[3];
    sqrtk_options *o;
    sqrtk_solver *s;
    OK(sqrtk_options_create(&o));
    FAILS(sqrtk_solver_create_i32(3, 5, offsets, columns, lower, 0, o, &s), NOT_SYMMETRIC, "lower");
    OK(sqrtk_options_set_mirror(o, 1));
    OK(sqrtk_solver_create_i32(3, 5, offsets, columns, lower, 0, o, &s));
    EXPECT(solves_to(s, 1));
    sqrtk_solver_destroy(s);
    OK(create(indefinite, NULL, &s));
    FAILS(sqrtk_solver_solve(s, 3, B, x, NULL), NOT_POSITIVE_DEFINITE, "definite");
    sqrtk_solver_destroy(s);
    OK(create(neumann, NULL, &s));
    FAILS(sqrtk_solver_solve(s, 3, B, x, NULL), INCONSISTENT, "net source");
    sqrtk_solver_destroy(s);
    OK(sqrtk_options_set_project_rhs(o, 1));
    OK(create(neumann, o, &s));
    OK(sqrtk_solver_solve(s, 3, B, x, NULL));
    EXPECT(is_near(x, -16.0 / 9, -4.0 / 9, 20.0 / 9));
    sqrtk_solver_destroy(s);
    sqrtk_options_destroy(o);
}

/* Row 1 is cleared to the identity and its column is not, so A and its transpose differ. */
static void compressed_columns(void) {
    const int32_t offsets[] = {0, 2, 4, 6}, rows[] = {0, 1, 1, 2, 1, 2};
    const double values[] = {1, -1, 2, -1, -1, 2}, doubled[] = {2, -2, 4, -2, -2, 4};
    const double b[] = {1, 0, 4};
    double x[3];
    sqrtk_options *o;
    sqrtk_solver *s;
    OK(sqrtk_options_create(&o));
    OK(sqrtk_options_set_by_columns(o, 1));
    OK(sqrtk_solver_create_i32(3, 6, offsets, rows, values, 0, o, &s));
    OK(sqrtk_solver_solve(s, 3, b, x, NULL));
    EXPECT(is_near(x, 1, 2, 3));
    OK(sqrtk_solver_update_i32(s, 3, 6, offsets, rows, doubled, 0, SQRTK_REUSE_AUTO, NULL));
    OK(sqrtk_solver_solve(s, 3, b, x, NULL));
    EXPECT(is_near(x, 0.5, 1, 1.5));
    sqrtk_solver_destroy(s);

    /* Without the option the arrays are rows, and these have a cleared row. */
    const int32_t row_offsets[] = {0, 1, 4, 6}, columns[] = {0, 0, 1, 2, 1, 2};
    OK(sqrtk_solver_create_i32(3, 6, row_offsets, columns, values, 0, NULL, &s));
    OK(sqrtk_solver_solve(s, 3, b, x, NULL));
    EXPECT(is_near(x, 1, 2, 3));
    sqrtk_solver_destroy(s);

    /* As columns they have a cleared column: never again the answer of the transpose. */
    if (sqrtk_solver_create_i32(3, 6, row_offsets, columns, values, 0, o, &s) == SQRTK_STATUS_OK) {
        OK(sqrtk_solver_solve(s, 3, b, x, NULL));
        EXPECT(is_near(x, 7.0 / 3, 4.0 / 3, 8.0 / 3));
    } else {
        EXPECT(strstr(sqrtk_last_message(), "not symmetric") != NULL);
    }
    sqrtk_solver_destroy(s);
    sqrtk_options_destroy(o);
}

struct stencil {
    double diagonal;
    sqrtk_solver *nearby;
};

static void stencil(void *context, int64_t n, const double *x, double *y) {
    const double diagonal = ((struct stencil *)context)->diagonal;
    for (int64_t i = 0; i < n; i++)
        y[i] = diagonal * x[i] - (i > 0 ? x[i - 1] : 0) - (i + 1 < n ? x[i + 1] : 0);
}

static void by_nearby(void *context, int64_t n, const double *r, double *z) {
    if (sqrtk_solver_precondition(((struct stencil *)context)->nearby, n, r, z)) z[0] = NAN;
}

static void operators(void) {
    struct stencil context = {2, NULL};
    double x[3];
    sqrtk_options *o;
    sqrtk_report report;
    sqrtk_solver *s;
    FAILS(sqrtk_solver_create_operator(3, NULL, NULL, NULL, NULL, &s), INVALID_ARGUMENT, "apply");
    FAILS(sqrtk_solver_create_operator(-3, stencil, NULL, NULL, NULL, &s), INVALID_ARGUMENT, "-3");
    OK(sqrtk_solver_create_operator(3, stencil, NULL, &context, NULL, &s));
    OK(sqrtk_solver_solve(s, 3, B, x, &report));
    EXPECT(is_near(x, 1, 2, 3) && report.iterations == 3);
    FAILS(sqrtk_solver_set_tolerance(s, -1, 0), INVALID_ARGUMENT, "rtol");
    OK(sqrtk_solver_set_tolerance(s, 0.6, 0));
    OK(sqrtk_solver_solve(s, 3, B, x, &report));
    EXPECT(report.iterations == 1);
    FAILS(sqrtk_solver_update_i32(s, 3, 7, OFFSETS, COLUMNS, VALUES, 0, 0, NULL), INVALID_ARGUMENT,
          "from a matrix");
    context.diagonal = NAN;
    FAILS(sqrtk_solver_solve(s, 3, B, x, NULL), DIVERGED, "NaN");
    sqrtk_solver_destroy(s);

    /* With the exact inverse as its preconditioner, CG needs less than its three steps. */
    context.diagonal = 2;
    OK(sqrtk_options_create(&o));
    OK(sqrtk_options_set_preconditioner(o, "cholesky"));
    OK(create(VALUES, o, &context.nearby));
    OK(sqrtk_solver_create_operator(3, stencil, by_nearby, &context, NULL, &s));
    OK(sqrtk_solver_solve(s, 3, B, x, &report));
    EXPECT(is_near(x, 1, 2, 3) && report.iterations <= 2);
    sqrtk_solver_destroy(context.nearby);
    sqrtk_solver_destroy(s);
    sqrtk_options_destroy(o);
}

static void several_columns(void) {
    double x[] = {0, 0, 0, 0, 0, 4, 8, 0, 0};
    const double b[] = {0, 0, 0, 0, 0, 4, 8, 0, 0};
    int statuses[3];
    sqrtk_options *o;
    sqrtk_report reports[3];
    sqrtk_stage stages[2];
    sqrtk_solver *s;
    OK(sqrtk_options_create(&o));
    OK(sqrtk_options_set_preconditioner(o, "jacobi"));
    OK(create(VALUES, o, &s));
    EXPECT(sqrtk_solver_route(s, 2, stages) == 0);
    EXPECT(strstr(sqrtk_solver_setup_summary(s), "preconditioner jacobi") != NULL);
    OK(sqrtk_solver_solve_columns(s, 3, 3, x, x, NULL, NULL));
    EXPECT(is_near(x, 0, 0, 0) && is_near(x + 3, 1, 2, 3) && is_near(x + 6, 6, 4, 2));
    EXPECT(sqrtk_solver_route(s, 2, NULL) == 1 && sqrtk_solver_route(s, 2, stages) == 1);
    EXPECT(strcmp(stages[0].preconditioner, "jacobi") == 0 && stages[0].iterations == 3);

    x[3] = 0;
    OK(sqrtk_solver_set_max_iterations(s, 1));
    FAILS(sqrtk_solver_solve_columns_from(s, 3, 3, b, x, reports, statuses), MAX_ITERATIONS,
          "column 2");
    EXPECT(statuses[0] == 0 && statuses[1] == SQRTK_STATUS_MAX_ITERATIONS && statuses[2] == 0);
    EXPECT(reports[1].iterations == 1 && reports[2].iterations == 0);
    FAILS(sqrtk_solver_solve_columns(s, -3, -3, b, x, NULL, NULL), INVALID_ARGUMENT, "n is -3");
    FAILS(sqrtk_solver_solve_columns(s, 3, INT64_MAX, b, x, NULL, NULL), INVALID_ARGUMENT, "longer");
    EXPECT(sqrtk_solver_solve_columns(s, 2, 3, b, x, NULL, NULL) == SQRTK_STATUS_INVALID_ARGUMENT);
    OK(sqrtk_solver_solve_columns(s, 3, 0, NULL, NULL, NULL, NULL));
    sqrtk_solver_destroy(s);
    sqrtk_options_destroy(o);
}

static void time_loops(void) {
    double x[] = {1 + 1e-10, 2, 3};
    const double tripled[] = {0, 0, 12};
    sqrtk_options *o;
    sqrtk_report report;
    sqrtk_solver *s;
    OK(sqrtk_options_create(&o));
    OK(sqrtk_options_set_reduce(o, 1e-3));
    OK(create(VALUES, o, &s));
    OK(sqrtk_solver_solve_from(s, 3, B, x, NULL));
    EXPECT(fabs(x[0] - 1) < 1e-12);
    sqrtk_solver_destroy(s);
    OK(sqrtk_options_set_reduce(o, 2));
    FAILS(create(VALUES, o, &s), INVALID_ARGUMENT, "reduce");

    OK(sqrtk_options_set_reduce(o, 1));
    FAILS(sqrtk_options_set_remember(o, -1), INVALID_ARGUMENT, "solutions is -1");
    OK(sqrtk_options_set_remember(o, 4));
    OK(create(VALUES, o, &s));
    EXPECT(solves_to(s, 1));
    OK(sqrtk_solver_solve(s, 3, tripled, x, &report));
    EXPECT(report.iterations == 0 && is_near(x, 3, 6, 9));
    sqrtk_solver_destroy(s);
    sqrtk_options_destroy(o);
}

/* What they do for multigrid is tested through the PETSc plug-in. */
static void hints_reach_the_library(void) {
    const double points[] = {0, 0, 1, 0, 2, NAN};
    sqrtk_options *o;
    sqrtk_solver *s;
    OK(sqrtk_options_create(&o));
    OK(sqrtk_options_set_block_size(o, 9));
    FAILS(create(VALUES, o, &s), INVALID_ARGUMENT, "block_size is 9");
    OK(sqrtk_options_set_block_size(o, 1));
    FAILS(sqrtk_options_set_coordinates(o, 2, -3, points), INVALID_ARGUMENT, "points is -3");
    FAILS(sqrtk_options_set_coordinates(o, 2, 3, NULL), INVALID_ARGUMENT, "values is a null");
    OK(sqrtk_options_set_coordinates(o, 2, 3, points));
    EXPECT(create(VALUES, o, &s) < 0 && strstr(sqrtk_last_message(), "point 3, axis 2") != NULL);
    sqrtk_options_destroy(o);
    OK(sqrtk_options_create(&o));
    OK(sqrtk_options_add_near_null_vector(o, 2, VALUES));
    FAILS(create(VALUES, o, &s), INVALID_ARGUMENT, "length 2");
    sqrtk_options_destroy(o);
}

int main(void) {
    every_width_and_base();
    bad_matrices();
    a_refused_call_leaves_the_solver_usable();
    in_place_and_warm();
    options_take_effect();
    triangles_and_singular_matrices();
    compressed_columns();
    operators();
    several_columns();
    time_loops();
    hints_reach_the_library();
    EXPECT(strcmp(sqrtk_status_name(SQRTK_STATUS_PATTERN_CHANGED), "pattern_changed") == 0);
    EXPECT(strcmp(sqrtk_status_name(99), "unknown") == 0);
    return report_on("c");
}
