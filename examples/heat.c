/* Implicit heat conduction in a rod whose conductivity grows with time.
 *
 *     cc examples/heat.c $(pkg-config --cflags --libs sqrtk) -lm && ./a.out
 *
 * A sine is an eigenvector of every step's matrix, so the answer is known exactly. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include <sqrtk.h>

enum { N = 2000, ENTRIES = 3 * N - 2, STEPS = 10 };

static int32_t offsets[N + 1], columns[ENTRIES];
static double values[ENTRIES], before[N], u[N];

static void check(sqrtk_status status) {
    if (status != SQRTK_STATUS_OK) {
        fprintf(stderr, "%s: %s\n", sqrtk_status_name(status), sqrtk_last_message());
        exit(1);
    }
}

/* I + c tridiag(-1, 2, -1) */
static void assemble(double c) {
    int32_t k = 0;
    for (int32_t i = 0; i < N; i++) {
        for (int32_t j = i > 0 ? i - 1 : 0; j <= i + 1 && j < N; j++, k++) {
            columns[k] = j;
            values[k] = i == j ? 1 + 2 * c : -c;
        }
        offsets[i + 1] = k;
    }
}

int main(void) {
    const double angle = acos(-1.0) / (N + 1);
    double amplitude = 1, error = 0;
    sqrtk_options *options;
    sqrtk_solver *solver = NULL;

    check(sqrtk_options_create(&options));
    check(sqrtk_options_set_tolerance(options, 1e-10, 0));
    /* Without this, a step that changes u by less than the tolerance would not be taken. */
    check(sqrtk_options_set_reduce(options, 1e-3));
    for (int i = 0; i < N; i++) u[i] = sin((i + 1) * angle);

    for (int step = 0; step < STEPS; step++) {
        const double c = 1000 * (1 + 0.1 * step);
        sqrtk_report report;
        assemble(c);
        if (solver == NULL) {
            check(sqrtk_solver_create_i32(N, ENTRIES, offsets, columns, values, 0, options, &solver));
        } else {
            check(sqrtk_solver_update_i32(solver, N, ENTRIES, offsets, columns, values, 0,
                                          SQRTK_REUSE_AUTO, NULL));
        }
        for (int i = 0; i < N; i++) before[i] = u[i];
        check(sqrtk_solver_solve_from(solver, N, before, u, &report));
        printf("step %d: %d iterations\n", step + 1, (int)report.iterations);
        amplitude /= 1 + 4 * c * pow(sin(angle / 2), 2);
    }
    puts(sqrtk_solver_summary(solver));
    sqrtk_solver_destroy(solver);
    sqrtk_options_destroy(options);

    for (int i = 0; i < N; i++) error = fmax(error, fabs(u[i] - amplitude * sin((i + 1) * angle)));
    printf("largest error %.1e\n", error);
    return error < 1e-7 ? 0 : 1;
}
