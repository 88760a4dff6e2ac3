/* A host that traps floating-point exceptions and rounds upward. Valgrind emulates neither. */
#define _GNU_SOURCE
#include <fenv.h>
#include <math.h>
#include <stdlib.h>

#include "checks.h"

/* Large enough for threads. */
enum { SIDE = 240, N = SIDE * SIDE, TRAPS = FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW };

static int32_t offsets[N + 1], columns[5 * N];
static double values[5 * N], b[N], zero[N], x[N], untrapped[N];

static void assemble(void) {
    int32_t k = 0;
    for (int32_t i = 0; i < N; i++) {
        const int32_t near[] = {i - SIDE, i % SIDE ? i - 1 : -1, i, (i + 1) % SIDE ? i + 1 : -1,
                                i + SIDE};
        for (int j = 0; j < 5; j++)
            if (near[j] >= 0 && near[j] < N) columns[k] = near[j], values[k++] = j == 2 ? 4 : -1;
        offsets[i + 1] = k;
        b[i] = 1;
    }
}

static void solve(const char *preconditioner, int threads, double *answer) {
    sqrtk_options *o;
    sqrtk_solver *s;
    OK(sqrtk_options_create(&o));
    OK(sqrtk_options_set_threads(o, threads));
    OK(sqrtk_options_set_preconditioner(o, preconditioner));
    OK(sqrtk_solver_create_i32(N, offsets[N], offsets, columns, values, 0, o, &s));
    OK(sqrtk_solver_solve(s, N, zero, answer, NULL));
    OK(sqrtk_solver_update_i32(s, N, offsets[N], offsets, columns, values, 0, 0, NULL));
    OK(sqrtk_solver_precondition(s, N, zero, answer));
    OK(sqrtk_solver_solve(s, N, b, answer, NULL));
    EXPECT(strstr(sqrtk_solver_summary(s), "converged") != NULL);
    FAILS(sqrtk_solver_set_tolerance(s, NAN, 0), INVALID_ARGUMENT, "rtol");
    sqrtk_solver_destroy(s);
    sqrtk_options_destroy(o);
}

/* By arithmetic, since on x86 fegetround reads a unit that doubles do not use. */
static int rounds_upward(void) {
    volatile double one = 1, tiny = 1e-30;
    return one + tiny > one;
}

static void doubling(void *calls_in_ours, int64_t n, const double *v, double *w) {
    *(int *)calls_in_ours += !rounds_upward();
    for (int64_t i = 0; i < n; i++) w[i] = 2 * v[i];
}

int main(void) {
    const char *preconditioners[] = {"auto", "cholesky"};
    assemble();
    for (int k = 0; k < 2; k++) {
        fesetenv(FE_DFL_ENV);
        solve(preconditioners[k], 1, untrapped);
        fesetround(FE_UPWARD);
        feenableexcept(TRAPS);
        for (int threads = 1; threads <= 2; threads++) {
            feclearexcept(FE_ALL_EXCEPT);
            solve(preconditioners[k], threads, x);
            EXPECT(fetestexcept(FE_ALL_EXCEPT) == 0 && rounds_upward());
            EXPECT(memcmp(x, untrapped, sizeof x) == 0);
        }
    }

    int calls_in_ours = 0;
    sqrtk_solver *s;
    OK(sqrtk_solver_create_operator(N, doubling, doubling, &calls_in_ours, NULL, &s));
    feclearexcept(FE_ALL_EXCEPT);
    OK(sqrtk_solver_solve(s, N, b, x, NULL));
    /* The callback's own flag stays raised. */
    EXPECT(fetestexcept(FE_ALL_EXCEPT) == FE_INEXACT);
    EXPECT(calls_in_ours == 0 && x[0] == 0.5 && rounds_upward());
    sqrtk_solver_destroy(s);
    return report_on("traps");
}
