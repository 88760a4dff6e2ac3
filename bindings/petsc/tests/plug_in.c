/* The plug-in as a PETSc program meets it, on any number of ranks. It links nothing of sqrtk, and
 * is run with -dll_append. Each answer is checked against the x that b was made from. */

#include <petscksp.h>

#define EXPECT(holds) PetscCheck(holds, PETSC_COMM_SELF, PETSC_ERR_PLIB, "expected %s", #holds)

enum { SIDE = 48, NODES = SIDE * SIDE };

/* A grid of springs along the axes and the diagonals, with `unknowns` displacements a node. With
 * one it is a Laplacian. `ground` ties the nodes of one side down. */
typedef struct {
    PetscInt unknowns;
    PetscReal ground;
    MatType type;
} Grid;

static PetscErrorCode add_spring(Mat a, PetscInt node, PetscInt dx, PetscInt dy) {
    const PetscInt x = node % SIDE + dx, y = node / SIDE + dy, ends[] = {node, x + SIDE * y};
    PetscInt size;
    PetscScalar stiffness[16];
    PetscFunctionBegin;
    if (x < 0 || x >= SIDE || y >= SIDE) PetscFunctionReturn(0);
    PetscCall(MatGetBlockSize(a, &size));
    const PetscScalar scalar[] = {1, -1}, plane[] = {dx, dy, -dx, -dy};
    const PetscScalar *stretch = size == 1 ? scalar : plane;
    for (PetscInt k = 0; k < 4 * size * size; k++)
        stiffness[k] = stretch[k / (2 * size)] * stretch[k % (2 * size)];
    PetscCall(MatSetValuesBlocked(a, 2, ends, 2, ends, stiffness, ADD_VALUES));
    PetscFunctionReturn(0);
}

static PetscErrorCode assemble(Grid grid, Mat *a) {
    const PetscInt size = grid.unknowns;
    PetscInt first, end;
    Mat plain;
    PetscFunctionBegin;
    PetscCall(MatCreateBAIJ(PETSC_COMM_WORLD, size, PETSC_DECIDE, PETSC_DECIDE, size * NODES,
                            size * NODES, 9, NULL, 9, NULL, &plain));
    PetscCall(MatGetOwnershipRange(plain, &first, &end));
    for (PetscInt node = first / size; node < end / size; node++) {
        PetscCall(add_spring(plain, node, 1, 0));
        for (PetscInt dx = -1; dx <= 1; dx++) PetscCall(add_spring(plain, node, dx, 1));
        for (PetscInt i = size * node; node < SIDE && i < size * (node + 1); i++)
            PetscCall(MatSetValue(plain, i, i, grid.ground, ADD_VALUES));
    }
    PetscCall(MatAssemblyBegin(plain, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(plain, MAT_FINAL_ASSEMBLY));
    PetscCall(MatSetOption(plain, MAT_SYMMETRIC, PETSC_TRUE));
    PetscCall(MatConvert(plain, grid.type, MAT_INITIAL_MATRIX, a));
    PetscCall(MatDestroy(&plain));
    PetscFunctionReturn(0);
}

static PetscErrorCode positions(Mat a, Vec *nodes) {
    PetscInt first, end;
    PetscScalar *values;
    PetscFunctionBegin;
    PetscCall(MatCreateVecs(a, nodes, NULL));
    PetscCall(VecGetOwnershipRange(*nodes, &first, &end));
    PetscCall(VecGetArray(*nodes, &values));
    for (PetscInt i = first; i < end; i++) values[i - first] = i % 2 ? i / 2 / SIDE : i / 2 % SIDE;
    PetscCall(VecRestoreArray(*nodes, &values));
    PetscFunctionReturn(0);
}

static PetscErrorCode rigid_body_modes(Mat a, MatNullSpace *modes) {
    Vec nodes;
    PetscFunctionBegin;
    PetscCall(positions(a, &nodes));
    PetscCall(MatNullSpaceCreateRigidBody(nodes, modes));
    PetscCall(VecDestroy(&nodes));
    PetscFunctionReturn(0);
}

/* Each solver reads its own options, under a new prefix. */
static PetscErrorCode create_ksp(Mat a, const char *options, KSP *ksp) {
    static int made;
    char prefix[16];
    PetscFunctionBegin;
    PetscCall(PetscSNPrintf(prefix, sizeof prefix, "k%d_", made++));
    PetscCall(PetscOptionsPrefixPush(NULL, prefix));
    PetscCall(PetscOptionsInsertString(NULL, "-ksp_type cg -ksp_rtol 1e-11 -pc_type sqrtk"));
    PetscCall(PetscOptionsInsertString(NULL, options));
    PetscCall(PetscOptionsPrefixPop(NULL));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
    PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
    PetscCall(KSPSetOperators(*ksp, a, a));
    PetscCall(KSPSetFromOptions(*ksp));
    PetscFunctionReturn(0);
}

static PetscErrorCode solves_within(KSP ksp, PetscInt most_steps) {
    Mat a;
    MatNullSpace null;
    Vec exact, b, x;
    PetscInt steps;
    PetscReal error;
    PetscFunctionBegin;
    PetscCall(KSPGetOperators(ksp, &a, NULL));
    PetscCall(MatCreateVecs(a, &exact, &b));
    PetscCall(VecDuplicate(b, &x));
    PetscCall(VecSetRandom(exact, NULL));
    PetscCall(MatGetNullSpace(a, &null));
    if (null) PetscCall(MatNullSpaceRemove(null, exact));
    PetscCall(MatMult(a, exact, b));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(KSPGetIterationNumber(ksp, &steps));
    PetscCall(VecAXPY(x, -1, exact));
    PetscCall(VecNorm(x, NORM_INFINITY, &error));
    PetscCheck(error < 1e-6 && steps <= most_steps, PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "an error of %g after %d steps", error, (int)steps);
    PetscCall(VecDestroy(&exact));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
    PetscFunctionReturn(0);
}

static PetscErrorCode shows(KSP ksp, const char *words) {
    char text[8192] = "";
    PetscMPIInt rank;
    PetscViewer viewer;
    PetscFunctionBegin;
    PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
    FILE *file = fmemopen(text, sizeof text, "w");
    PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
    PetscCall(KSPView(ksp, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
    fclose(file);
    PetscCheck(rank > 0 || strstr(text, words), PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "no \"%s\" in %s", words, text);
    PetscFunctionReturn(0);
}

static PetscErrorCode refuses(Mat a, const char *options, const char *words) {
    char *message;
    KSP ksp;
    PetscFunctionBegin;
    PetscCall(create_ksp(a, options, &ksp));
    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
    const PetscErrorCode code = KSPSetUp(ksp);
    PetscCall(PetscPopErrorHandler());
    PetscCall(PetscErrorMessage(code, NULL, &message));
    EXPECT(code != 0 && strstr(message, words));
    PetscCall(KSPDestroy(&ksp));
    PetscFunctionReturn(0);
}

static PetscErrorCode finish(KSP *ksp, Mat *a) {
    PetscFunctionBegin;
    PetscCall(KSPDestroy(ksp));
    PetscCall(MatDestroy(a));
    PetscFunctionReturn(0);
}

/* Jacobi takes over 200 steps on each of these. */
static PetscErrorCode every_format(void) {
    const MatType types[] = {MATAIJ, MATBAIJ, MATSBAIJ};
    Mat a;
    KSP ksp;
    PetscFunctionBegin;
    for (int k = 0; k < 6; k++) {
        PetscCall(assemble((Grid){1 + k / 3, 1, types[k % 3]}, &a));
        PetscCall(create_ksp(a, "", &ksp));
        PetscCall(solves_within(ksp, k < 3 ? 25 : 150));
        PetscCall(shows(ksp, "built for this matrix: preconditioner"));
        PetscCall(finish(&ksp, &a));
    }
    PetscFunctionReturn(0);
}

static PetscErrorCode changing_matrices(void) {
    Mat a;
    KSP ksp;
    PetscFunctionBegin;
    PetscCall(assemble((Grid){1, 1, MATAIJ}, &a));
    PetscCall(create_ksp(a, "-pc_sqrtk_type amg", &ksp));
    PetscCall(solves_within(ksp, 25));
    PetscCall(MatShift(a, 0.01));
    PetscCall(solves_within(ksp, 25));
    PetscCall(shows(ksp, "refreshed for this matrix: preconditioner amg"));

    const PetscInt ends[] = {0, NODES - 1};
    const PetscScalar spring[] = {1, -1, -1, 1};
    PetscCall(MatSetOption(a, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(MatSetValues(a, 2, ends, 2, ends, spring, ADD_VALUES));
    PetscCall(MatAssemblyBegin(a, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(a, MAT_FINAL_ASSEMBLY));
    PetscCall(solves_within(ksp, 25));
    PetscCall(shows(ksp, "built for this matrix"));
    PetscCall(finish(&ksp, &a));
    PetscFunctionReturn(0);
}

static PetscErrorCode singular_matrices(void) {
    Mat a;
    MatNullSpace null;
    KSP ksp;
    PetscFunctionBegin;
    for (PetscInt unknowns = 1; unknowns <= 2; unknowns++) {
        PetscCall(assemble((Grid){unknowns, 0, MATAIJ}, &a));
        PetscCall(unknowns == 1 ? MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &null)
                                : rigid_body_modes(a, &null));
        PetscCall(MatSetNullSpace(a, null));
        PetscCall(MatNullSpaceDestroy(&null));
        PetscCall(create_ksp(a, "", &ksp));
        PetscCall(solves_within(ksp, unknowns == 1 ? 25 : 150));
        PetscCall(finish(&ksp, &a));
    }
    /* The vectors do reach sqrtk, which refuses those that the matrix does not annihilate. */
    PetscCall(assemble((Grid){2, 1, MATAIJ}, &a));
    PetscCall(rigid_body_modes(a, &null));
    PetscCall(MatSetNullSpace(a, null));
    PetscCall(refuses(a, "", "null"));
    PetscCall(MatNullSpaceDestroy(&null));
    PetscCall(MatDestroy(&a));
    PetscFunctionReturn(0);
}

/* The rotation saves steps, whether it comes as a near-null vector or from coordinates. */
static PetscErrorCode hints(void) {
    Mat a;
    MatNullSpace modes;
    Vec nodes;
    KSP ksp;
    PC pc;
    PetscInt steps, n;
    PetscScalar *values;
    PetscFunctionBegin;
    PetscCall(assemble((Grid){2, 1, MATAIJ}, &a));
    PetscCall(create_ksp(a, "-pc_sqrtk_type amg", &ksp));
    PetscCall(solves_within(ksp, 150));
    PetscCall(KSPGetIterationNumber(ksp, &steps));

    PetscCall(positions(a, &nodes));
    PetscCall(VecGetLocalSize(nodes, &n));
    PetscCall(VecGetArray(nodes, &values));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetCoordinates(pc, 2, n / 2, values));
    PetscCall(VecRestoreArray(nodes, &values));
    PetscCall(VecDestroy(&nodes));
    PetscCall(solves_within(ksp, steps - 1));
    PetscCall(KSPDestroy(&ksp));

    PetscCall(rigid_body_modes(a, &modes));
    PetscCall(MatSetNearNullSpace(a, modes));
    PetscCall(MatNullSpaceDestroy(&modes));
    PetscCall(create_ksp(a, "-pc_sqrtk_type amg", &ksp));
    PetscCall(solves_within(ksp, steps - 1));
    PetscCall(finish(&ksp, &a));
    PetscFunctionReturn(0);
}

/* A smooth b gives a large x, whose rounding to single precision would leave a large residual. */
static PetscErrorCode true_residuals(void) {
    const char *methods[] = {"cg", "fgmres", "gmres", "minres", "bcgs",
                             "gmres -pc_type composite -pc_composite_pcs sqrtk"};
    char options[128];
    Mat a;
    Vec b, x, r;
    KSP ksp;
    PetscReal residual;
    PetscFunctionBegin;
    PetscCall(assemble((Grid){1, 1, MATAIJ}, &a));
    PetscCall(MatCreateVecs(a, &x, &b));
    PetscCall(VecDuplicate(b, &r));
    PetscCall(VecSet(b, 1));
    for (int k = 0; k < 6; k++) {
        PetscCall(PetscSNPrintf(options, sizeof options, "-ksp_type %s", methods[k]));
        PetscCall(create_ksp(a, options, &ksp));
        PetscCall(KSPSolve(ksp, b, x));
        PetscCall(MatResidual(a, b, x, r));
        PetscCall(VecNorm(r, NORM_INFINITY, &residual));
        PetscCheck(residual < 1e-6, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s left a residual of %g",
                   methods[k], residual);
        PetscCall(KSPDestroy(&ksp));
    }
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&r));
    PetscCall(MatDestroy(&a));
    PetscFunctionReturn(0);
}

static PetscErrorCode whole_solves(void) {
    Mat a;
    Vec b, x;
    KSP ksp;
    KSPConvergedReason reason;
    PetscFunctionBegin;
    PetscCall(assemble((Grid){1, 1, MATAIJ}, &a));
    PetscCall(create_ksp(a, "-ksp_type preonly -pc_sqrtk_solve -pc_sqrtk_rtol 1e-11", &ksp));
    PetscCall(solves_within(ksp, 1));
    PetscCall(shows(ksp, "the last: converged"));
    PetscCall(finish(&ksp, &a));

    /* A net source, which a floating grid cannot carry away. */
    PetscCall(assemble((Grid){1, 0, MATAIJ}, &a));
    PetscCall(create_ksp(a, "-ksp_type preonly -pc_sqrtk_solve", &ksp));
    PetscCall(MatCreateVecs(a, &x, &b));
    PetscCall(VecSet(b, 1));
    /* PETSc divides by zero to mark the failed vector. */
    PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(PetscFPTrapPop());
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    EXPECT(reason == KSP_DIVERGED_PC_FAILED);
    PetscCall(VecSet(b, 0));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    EXPECT(reason > 0);
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
    PetscCall(finish(&ksp, &a));
    PetscFunctionReturn(0);
}

static PetscErrorCode bad_input(void) {
    Mat a, shell;
    KSP ksp;
    PetscFunctionBegin;
    PetscCall(assemble((Grid){1, 1, MATAIJ}, &a));
    PetscCall(create_ksp(a, "-pc_type bjacobi -sub_pc_type sqrtk", &ksp));
    PetscCall(solves_within(ksp, 100));
    PetscCall(refuses(a, "-pc_sqrtk_type boomer", "unknown preconditioner"));
    PetscCall(MatCreateNormal(a, &shell));
    PetscCall(refuses(shell, "", "must be aij"));
    PetscCall(MatDestroy(&shell));
    PetscCall(MatSetValue(a, NODES - 1, NODES - 2, 0.5, ADD_VALUES));
    PetscCall(MatAssemblyBegin(a, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(a, MAT_FINAL_ASSEMBLY));
    PetscCall(refuses(a, "", "not symmetric"));
    PetscCall(finish(&ksp, &a));
    PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(every_format());
    PetscCall(changing_matrices());
    PetscCall(singular_matrices());
    PetscCall(hints());
    PetscCall(true_residuals());
    PetscCall(whole_solves());
    PetscCall(bad_input());
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "petsc: passed\n"));
    return PetscFinalize();
}
