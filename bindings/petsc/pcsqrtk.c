/* sqrtk as a PETSc preconditioner: -dll_append /path/to/libsqrtk_petsc.so -pc_type sqrtk */

#include <petsc/private/pcimpl.h>
#include <petscksp.h>
#include <sqrtk.h>

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "sqrtk needs a PETSc with real scalars in double precision"
#endif

#if defined(PETSC_USE_64BIT_INDICES)
#define FOR_PETSC_INT(function) function##_i64
#else
#define FOR_PETSC_INT(function) function##_i32
#endif

/* In the order of sqrtk_reuse. */
static const char *const REUSES[] = {"auto", "keep", "refresh", "rebuild"};

/* The most unknowns a node, and the most near-null vectors, that sqrtk takes. */
enum { MOST_MODES = 8 };

/* What the options database sets. */
typedef struct {
    char type[32];
    PetscInt threads, reuse;
    PetscBool solves;
    PetscReal rtol;
} Settings;

typedef struct {
    Settings settings;
    sqrtk_solver *solver;
    /* The null space and the near-null space that the solver was given, or 0. */
    PetscObjectId spaces[2];
    /* A copy of what PCSetCoordinates gave; no dimensions if it was not called. */
    PetscInt dimensions, points;
    PetscReal *coordinates;
    /* Whether a KSP has vouched for single precision, and whether any use has forbidden it. */
    PetscBool bears_single, needs_double;
    /* What the last set-up did, as a sqrtk_reuse. */
    int done;
} Context;

/* This rank's rows with global columns, borrowed from `local`. */
typedef struct {
    Mat local;
    PetscInt n;
    const PetscInt *offsets, *columns;
    const PetscScalar *values;
} Rows;

/* Raises PETSc's error for a status that all ranks share. */
static PetscErrorCode check(PC pc, sqrtk_status status) {
    PetscErrorCode code = PETSC_ERR_ARG_WRONG;
    PetscFunctionBegin;
    if (status > SQRTK_STATUS_OK) code = PETSC_ERR_NOT_CONVERGED;
    if (status == SQRTK_STATUS_NOT_FINITE) code = PETSC_ERR_FP;
    if (status == SQRTK_STATUS_OUT_OF_RESOURCES || status == SQRTK_STATUS_INTERNAL_ERROR)
        code = PETSC_ERR_LIB;
    PetscCheck(status == SQRTK_STATUS_OK, PetscObjectComm((PetscObject)pc), code, "sqrtk: %s",
               sqrtk_last_message());
    PetscFunctionReturn(0);
}

static PetscErrorCode borrow_rows(Mat a, Rows *rows) {
    const MPI_Comm comm = PetscObjectComm((PetscObject)a);
    PetscBool is_sequential, is_parallel, is_blocked, has_rows;
    PetscFunctionBegin;
    PetscCall(PetscObjectBaseTypeCompare((PetscObject)a, MATSEQAIJ, &is_sequential));
    PetscCall(PetscObjectBaseTypeCompare((PetscObject)a, MATMPIAIJ, &is_parallel));
    if (is_sequential) {
        PetscCall(PetscObjectReference((PetscObject)a));
        rows->local = a;
    } else if (is_parallel) {
        PetscCall(MatMPIAIJGetLocalMat(a, MAT_INITIAL_MATRIX, &rows->local));
    } else {
        Mat copy, converted;
        PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)a, &is_blocked, MATSEQBAIJ, MATMPIBAIJ,
                                                MATSEQSBAIJ, MATMPISBAIJ, ""));
        PetscCheck(is_blocked, comm, PETSC_ERR_SUP,
                   "sqrtk: the preconditioning matrix has type %s, and must be aij, baij or sbaij",
                   ((PetscObject)a)->type_name);
        /* Converting reassembles its source, which PETSc would take for a change of values. */
        PetscCall(MatDuplicate(a, MAT_COPY_VALUES, &copy));
        PetscCall(MatConvert(copy, MATAIJ, MAT_INITIAL_MATRIX, &converted));
        PetscCall(MatDestroy(&copy));
        PetscCall(borrow_rows(converted, rows));
        PetscCall(MatDestroy(&converted));
        PetscFunctionReturn(0);
    }
    PetscCall(MatGetRowIJ(rows->local, 0, PETSC_FALSE, PETSC_FALSE, &rows->n, &rows->offsets,
                          &rows->columns, &has_rows));
    PetscCheck(has_rows, comm, PETSC_ERR_SUP, "sqrtk: the matrix does not give its rows");
    PetscCall(MatSeqAIJGetArrayRead(rows->local, &rows->values));
    PetscFunctionReturn(0);
}

static PetscErrorCode return_rows(Rows *rows) {
    PetscBool done;
    PetscFunctionBegin;
    PetscCall(MatSeqAIJRestoreArrayRead(rows->local, &rows->values));
    PetscCall(MatRestoreRowIJ(rows->local, 0, PETSC_FALSE, PETSC_FALSE, &rows->n, &rows->offsets,
                              &rows->columns, &done));
    PetscCall(MatDestroy(&rows->local));
    PetscFunctionReturn(0);
}

typedef sqrtk_status AddVector(sqrtk_options *, int64_t, const double *);

/* Passes on the first vectors of a space, unless `status` is a failure already. */
static PetscErrorCode add_vectors(MatNullSpace space, PetscInt most, AddVector *add,
                                  sqrtk_options *options, sqrtk_status *status) {
    PetscInt count = 0, n;
    const Vec *vectors;
    const PetscScalar *values;
    PetscFunctionBegin;
    if (space) PetscCall(MatNullSpaceGetVecs(space, NULL, &count, &vectors));
    for (PetscInt k = 0; k < PetscMin(count, most) && !*status; k++) {
        PetscCall(VecGetLocalSize(vectors[k], &n));
        PetscCall(VecGetArrayRead(vectors[k], &values));
        *status = add(options, n, values);
        PetscCall(VecRestoreArrayRead(vectors[k], &values));
    }
    PetscFunctionReturn(0);
}

/* What helps multigrid, but changes no answer. So what exceeds sqrtk's limits is left out. */
static PetscErrorCode add_hints(PC pc, sqrtk_options *options, sqrtk_status *status) {
    const Context *context = pc->data;
    PetscInt block_size, n, count = 0;
    PetscBool has_constant = PETSC_FALSE;
    MatNullSpace space;
    PetscFunctionBegin;
    /* 1 is also the size of a matrix that was never told its own, so sqrtk then looks for it. */
    PetscCall(MatGetBlockSize(pc->pmat, &block_size));
    if (!*status && block_size > 1 && block_size <= MOST_MODES)
        *status = sqrtk_options_set_block_size(options, (int)block_size);
    if (!*status && (context->dimensions == 2 || context->dimensions == 3))
        *status = sqrtk_options_set_coordinates(options, (int)context->dimensions, context->points,
                                                context->coordinates);

    PetscCall(MatGetNearNullSpace(pc->pmat, &space));
    if (space) PetscCall(MatNullSpaceGetVecs(space, &has_constant, &count, NULL));
    /* The constant alone is what multigrid assumes anyway. */
    if (has_constant && count > 0 && !*status) {
        PetscScalar *ones;
        PetscCall(MatGetLocalSize(pc->pmat, &n, NULL));
        PetscCall(PetscMalloc1(n, &ones));
        for (PetscInt i = 0; i < n; i++) ones[i] = 1;
        *status = sqrtk_options_add_near_null_vector(options, n, ones);
        PetscCall(PetscFree(ones));
    }
    PetscCall(add_vectors(space, MOST_MODES - has_constant, sqrtk_options_add_near_null_vector,
                          options, status));
    PetscFunctionReturn(0);
}

/* Tells sqrtk the settings, and all that PETSc knows of the matrix. */
static PetscErrorCode describe(PC pc, sqrtk_options *options, sqrtk_status *status) {
    const Context *context = pc->data;
    const Settings *settings = &context->settings;
    PetscInt threads = settings->threads;
    PetscMPIInt ranks, all_ranks;
    MatNullSpace space;
    PetscFunctionBegin;
    /* A block of block Jacobi, for example, cannot see the ranks that it shares the cores with. */
    PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &ranks));
    PetscCallMPI(MPI_Comm_size(MPI_COMM_WORLD, &all_ranks));
    if (threads == 0 && ranks < all_ranks) threads = 1;

    if (!*status) *status = sqrtk_options_set_threads(options, (int)threads);
    if (!*status) *status = sqrtk_options_set_preconditioner(options, settings->type);
    if (!*status) *status = sqrtk_options_set_tolerance(options, settings->rtol, 0);
    if (!*status) *status = sqrtk_options_set_double_precision(options, context->needs_double);
    /* sqrtk finds constant null vectors by itself. */
    PetscCall(MatGetNullSpace(pc->pmat, &space));
    PetscCall(add_vectors(space, PETSC_MAX_INT, sqrtk_options_add_null_vector, options, status));
    PetscCall(add_hints(pc, options, status));
    PetscFunctionReturn(0);
}

static PetscErrorCode create_solver(PC pc, const Rows *rows, sqrtk_status *status) {
    Context *context = pc->data;
    const MPI_Comm comm = PetscObjectComm((PetscObject)pc);
    const PetscInt entries = rows->offsets[rows->n];
    PetscMPIInt ranks;
    sqrtk_options *options;
    PetscFunctionBegin;
    PetscCallMPI(MPI_Comm_size(comm, &ranks));
    *status = sqrtk_options_create(&options);
    PetscCall(describe(pc, options, status));
    if (ranks > 1) *status = sqrtk_ranks_agree(MPI_Comm_c2f(comm), *status);
    if (!*status && ranks > 1) {
        *status = FOR_PETSC_INT(sqrtk_solver_create_distributed)(
            MPI_Comm_c2f(comm), rows->n, entries, rows->offsets, rows->columns, rows->values, 0,
            options, &context->solver);
    } else if (!*status) {
        *status = FOR_PETSC_INT(sqrtk_solver_create)(rows->n, entries, rows->offsets, rows->columns,
                                                     rows->values, 0, options, &context->solver);
    }
    sqrtk_options_destroy(options);
    context->done = SQRTK_REUSE_REBUILD;
    PetscFunctionReturn(0);
}

static void drop_solver(Context *context) {
    sqrtk_solver_destroy(context->solver);
    context->solver = NULL;
}

/* A solver keeps the spaces that it was made with, so a new space needs a new solver. */
static PetscErrorCode drop_if_outdated(PC pc) {
    Context *context = pc->data;
    MatNullSpace spaces[2];
    PetscFunctionBegin;
    if (pc->flag != SAME_NONZERO_PATTERN) drop_solver(context);
    PetscCall(MatGetNullSpace(pc->pmat, &spaces[0]));
    PetscCall(MatGetNearNullSpace(pc->pmat, &spaces[1]));
    for (int k = 0; k < 2; k++) {
        PetscObjectId id = 0;
        if (spaces[k]) PetscCall(PetscObjectGetId((PetscObject)spaces[k], &id));
        if (id != context->spaces[k]) drop_solver(context);
        context->spaces[k] = id;
    }
    PetscFunctionReturn(0);
}

static PetscErrorCode set_up(PC pc) {
    Context *context = pc->data;
    const Settings *settings = &context->settings;
    sqrtk_status status = SQRTK_STATUS_OK;
    PetscInt height, width;
    Rows rows;
    PetscFunctionBegin;
    PetscCall(MatGetSize(pc->pmat, &height, &width));
    PetscCheck(height == width, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_SIZ,
               "sqrtk: the matrix is %" PetscInt_FMT " x %" PetscInt_FMT ", not square", height,
               width);
    pc->failedreason = PC_NOERROR;
    PetscCall(drop_if_outdated(pc));
    PetscCall(borrow_rows(pc->pmat, &rows));
    if (context->solver) {
        /* sqrtk's own choice rests on its iteration counts, and it does not see PETSc's. */
        const PetscBool is_blind = settings->reuse == SQRTK_REUSE_AUTO && !settings->solves;
        status = FOR_PETSC_INT(sqrtk_solver_update)(
            context->solver, rows.n, rows.offsets[rows.n], rows.offsets, rows.columns, rows.values,
            0, is_blind ? SQRTK_REUSE_REFRESH : (int)settings->reuse, &context->done);
    }
    /* A new solver also tells a fault in the matrix from one in the update. */
    if (status) drop_solver(context);
    if (!context->solver) PetscCall(create_solver(pc, &rows, &status));
    PetscCall(return_rows(&rows));
    PetscCall(check(pc, status));
    PetscFunctionReturn(0);
}

/* A cycle in single precision is linear to seven digits only. The methods named here bear that,
 * since they update the true residual. Others, such as GMRES, would report a residual that they
 * have not reached. Richardson is left out, because as a smoother it may serve one of those. */
static PetscErrorCode before_solve(PC pc, KSP ksp, Vec b PETSC_UNUSED, Vec x PETSC_UNUSED) {
    Context *context = pc->data;
    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &context->bears_single, KSPCG, KSPFCG,
                                        KSPFGMRES, KSPGCR, ""));
    PetscFunctionReturn(0);
}

static PetscErrorCode apply(PC pc, Vec r, Vec z) {
    Context *context = pc->data;
    const PetscScalar *input;
    PetscScalar *output;
    PetscInt n;
    sqrtk_status status;
    PetscFunctionBegin;
    /* A PC meets its KSP only after the set-up, and inside a composite PC not at all. */
    if (!context->bears_single && !context->needs_double && !context->settings.solves) {
        context->needs_double = PETSC_TRUE;
        drop_solver(context);
    }
    /* PETSc does not set up again after new options or coordinates. */
    if (!context->solver) PetscCall(set_up(pc));
    PetscCall(VecGetLocalSize(r, &n));
    PetscCall(VecGetArrayRead(r, &input));
    PetscCall(VecGetArrayWrite(z, &output));
    status = context->settings.solves ? sqrtk_solver_solve(context->solver, n, input, output, NULL)
                                      : sqrtk_solver_precondition(context->solver, n, input, output);
    PetscCall(VecRestoreArrayWrite(z, &output));
    PetscCall(VecRestoreArrayRead(r, &input));

    /* A numerical failure ends the KSP as KSP_DIVERGED_PC_FAILED, from which SNES and TS recover. */
    pc->failedreason = PC_NOERROR;
    if ((status > SQRTK_STATUS_OK || status == SQRTK_STATUS_NOT_FINITE) && !pc->erroriffailure) {
        PetscCall(PetscInfo(pc, "sqrtk: %s\n", sqrtk_last_message()));
        pc->failedreason = PC_SUBPC_ERROR;
        PetscCall(VecSetInf(z));
    } else {
        PetscCall(check(pc, status));
    }
    PetscFunctionReturn(0);
}

static PetscErrorCode set_from_options(PC pc, PetscOptionItems *PetscOptionsObject) {
    Context *context = pc->data;
    const Settings old = context->settings;
    Settings *new = &context->settings;
    PetscFunctionBegin;
    PetscOptionsHeadBegin(PetscOptionsObject, "sqrtk options");
    PetscCall(PetscOptionsString("-pc_sqrtk_type", "auto, amg, cholesky, fsai, ic or jacobi", NULL,
                                 old.type, new->type, sizeof new->type, NULL));
    PetscCall(PetscOptionsEList("-pc_sqrtk_reuse", "What new values do to the set-up", NULL, REUSES,
                                4, REUSES[old.reuse], &new->reuse, NULL));
    PetscCall(PetscOptionsInt("-pc_sqrtk_threads", "Threads of each rank; 0 shares out the cores",
                              NULL, old.threads, &new->threads, NULL));
    PetscCall(PetscOptionsBool("-pc_sqrtk_solve", "Apply a whole solve, as for -ksp_type preonly",
                               NULL, old.solves, &new->solves, NULL));
    PetscCall(PetscOptionsReal("-pc_sqrtk_rtol", "The tolerance of -pc_sqrtk_solve", NULL, old.rtol,
                               &new->rtol, NULL));
    PetscOptionsHeadEnd();
    if (strcmp(old.type, new->type) || old.threads != new->threads || old.rtol != new->rtol)
        drop_solver(context);
    PetscFunctionReturn(0);
}

static PetscErrorCode view(PC pc, PetscViewer viewer) {
    static const char *const DONE[] = {"built", "kept", "refreshed", "built"};
    const Context *context = pc->data;
    const Settings *settings = &context->settings;
    PetscBool is_text;
    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_text));
    if (!is_text) PetscFunctionReturn(0);
    PetscCall(PetscViewerASCIIPrintf(viewer, "  sqrtk %s, type %s, reuse %s\n", sqrtk_version(),
                                     settings->type, REUSES[settings->reuse]));
    if (!context->solver) PetscFunctionReturn(0);
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s for this matrix: %s\n", DONE[context->done],
                                     sqrtk_solver_setup_summary(context->solver)));
    if (context->needs_double)
        PetscCall(PetscViewerASCIIPrintf(viewer, "  in double precision, for this KSP type\n"));
    if (settings->solves)
        PetscCall(PetscViewerASCIIPrintf(viewer, "  each application solves to %g; the last: %s\n",
                                         settings->rtol, sqrtk_solver_summary(context->solver)));
    PetscFunctionReturn(0);
}

static PetscErrorCode reset(PC pc) {
    Context *context = pc->data;
    PetscFunctionBegin;
    drop_solver(context);
    context->dimensions = 0;
    PetscCall(PetscFree(context->coordinates));
    PetscFunctionReturn(0);
}

static PetscErrorCode set_coordinates(PC pc, PetscInt dimensions, PetscInt points, PetscReal *given) {
    Context *context = pc->data;
    PetscFunctionBegin;
    PetscCall(reset(pc));
    PetscCall(PetscMalloc1(dimensions * points, &context->coordinates));
    PetscCall(PetscArraycpy(context->coordinates, given, dimensions * points));
    context->dimensions = dimensions;
    context->points = points;
    PetscFunctionReturn(0);
}

static PetscErrorCode destroy(PC pc) {
    PetscFunctionBegin;
    PetscCall(reset(pc));
    PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", NULL));
    PetscCall(PetscFree(pc->data));
    PetscFunctionReturn(0);
}

static PetscErrorCode create(PC pc) {
    Context *context;
    PetscFunctionBegin;
    PetscCall(PetscNew(&context));
    context->settings = (Settings){.type = "auto", .rtol = 1e-8};
    pc->data = context;
    pc->ops->setup = set_up;
    pc->ops->presolve = before_solve;
    pc->ops->apply = apply;
    pc->ops->applytranspose = apply;
    pc->ops->setfromoptions = set_from_options;
    pc->ops->view = view;
    pc->ops->reset = reset;
    pc->ops->destroy = destroy;
    PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", set_coordinates));
    PetscFunctionReturn(0);
}

/* PETSc calls this when it loads the file, and finds the name from the file's. */
PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_sqrtk_petsc(void) {
    PetscFunctionBegin;
    PetscCall(PCRegister("sqrtk", create));
    PetscFunctionReturn(0);
}
