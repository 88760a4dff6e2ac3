import doctest
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse import linalg

import sqrtk


def assert_solves(result, exact):
    assert result.status == "converged"
    assert result.x.shape == exact.shape
    assert_allclose(result.x, exact, atol=1e-6 * np.abs(exact).max())


def test_the_result_tells_the_truth(A, b, exact):
    result = sqrtk.solve(A, b)
    assert_solves(result, exact)
    residual = np.linalg.norm(b - A @ result.x) / np.linalg.norm(b)
    assert result.relative_residual == pytest.approx(residual, rel=1e-3)
    assert residual <= 1e-8
    assert result.iterations > 0


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia", "dok", "lil"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.longdouble, np.int8, np.int64])
def test_every_format_and_type(A, b, exact, kind, layout, dtype):
    matrix = getattr(sparse, f"{layout}_{kind}")(A.astype(dtype))
    before = pickle.dumps(matrix)
    assert_solves(sqrtk.solve(matrix, b), exact)
    assert pickle.dumps(matrix) == before


@pytest.mark.parametrize("offsets", [np.int32, np.int64, ">i4"])
@pytest.mark.parametrize("columns", [np.int16, np.int32, np.int64, np.uint32])
def test_every_index_width(A, b, exact, offsets, columns):
    A.indptr, A.indices = A.indptr.astype(offsets), A.indices.astype(columns)
    assert_solves(sqrtk.solve(A, b), exact)


@pytest.mark.parametrize("convert", [np.asarray, np.asfortranarray, np.ndarray.tolist, np.float16])
def test_dense_matrices(A, b, exact, convert):
    assert_solves(sqrtk.solve(convert(A.toarray()), b), exact)


def test_unsorted_rows_and_duplicates_are_read_and_left_alone():
    by_rows = sparse.csr_array(([1.0, 100, 100, 3, 1], [1, 0, 0, 1, 0], [0, 3, 5]))
    # 100 + 100 does not fit the type.
    triplets = sparse.coo_array((np.int8([1, 100, 100, 3, 1]), ([0, 0, 0, 1, 1], [1, 0, 0, 1, 0])))
    for matrix in by_rows, triplets:
        matrix.data.flags.writeable = False
        before = pickle.dumps(matrix)
        assert_solves(sqrtk.solve(matrix, [202, 7]), np.array([1.0, 2.0]))
        assert pickle.dumps(matrix) == before


def test_right_hand_sides_of_any_layout(A, b, exact):
    unaligned = np.frombuffer(b"\0" + b.tobytes(), offset=1)
    for side in np.repeat(b, 2)[::2], b[::-1].copy()[::-1], b.astype(">f8"), unaligned, list(b):
        assert_solves(sqrtk.solve(A, side), exact)
    block, answers = np.outer(b, [1, 0, -2]), np.outer(exact, [1, 0, -2])
    for side in block, np.asfortranarray(block), sparse.csc_array(block):
        assert_solves(sqrtk.solve(A, side), answers)
    assert_solves(sqrtk.solve(A, block[:, ::2]), answers[:, ::2])
    assert_solves(sqrtk.solve(A, block[:, :1]), answers[:, :1])
    assert sqrtk.solve(A, block, answers).iterations == 0


def test_the_guess_is_used_and_left_alone(A, b, exact):
    guess = exact + 1e-6
    b.flags.writeable = False
    assert sqrtk.solve(A, b, guess).iterations < sqrtk.solve(A, b).iterations
    assert_array_equal(guess, exact + 1e-6)


def test_a_failure_raises_with_the_last_iterate(A, b):
    with pytest.raises(sqrtk.ConvergenceError, match=r"max_iterations after 1 .*\[1\]") as caught:
        sqrtk.solve(A, np.outer(b, [0, 1]), maxiter=1, preconditioner="none")
    result = pickle.loads(pickle.dumps(caught.value)).result
    assert not result.converged
    assert_allclose(result.x[:, 1], b * (b @ b) / (b @ A @ b))


@pytest.mark.parametrize("preconditioner", sqrtk.PRECONDITIONERS)
def test_each_preconditioner_by_name(A, b, exact, preconditioner):
    result = sqrtk.solve(A, b, preconditioner=preconditioner)
    assert_solves(result, exact)
    assert result.preconditioner == {"auto": "amg"}.get(preconditioner, preconditioner)


@pytest.mark.parametrize("method", sqrtk.METHODS)
def test_each_method_by_name(A, b, exact, method):
    result = sqrtk.solve(A, b, method=method)
    assert_solves(result, exact)
    assert result.method == method


def test_triangles_and_singular_matrices(A, b, exact):
    with pytest.raises(sqrtk.NotSymmetricError, match="upper"):
        sqrtk.solve(sparse.triu(A, format="csc"), b)
    assert_solves(sqrtk.solve(sparse.triu(A), b, mirror=True), exact)

    neumann = A - sparse.diags(A.sum(axis=1))
    with pytest.raises(sqrtk.ConvergenceError, match="inconsistent"):
        sqrtk.solve(neumann, b)
    least_norm = np.linalg.pinv(neumann.toarray(), 1e-10, hermitian=True) @ b
    assert_solves(sqrtk.solve(neumann, b, project_rhs=True), least_norm)
    scale = np.linspace(1, 2, len(b))
    scaled = sparse.diags(scale) @ neumann @ sparse.diags(scale)
    least_norm = np.linalg.pinv(scaled.toarray(), 1e-10, hermitian=True) @ b
    assert_solves(sqrtk.solve(scaled, b, null_space=1 / scale, project_rhs=True), least_norm)


def test_an_operator_with_the_preconditioner_of_a_matrix(A, b, exact):
    operator = linalg.aslinearoperator(A)
    plain = sqrtk.solve(operator, b)
    helped = sqrtk.solve(operator, b, M=sqrtk.Solver(1.1 * A).aspreconditioner())
    assert_solves(plain, exact)
    assert_solves(helped, exact)
    assert helped.iterations < plain.iterations / 3


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"A": np.ones((2, 3))}, ValueError, "square"),
        ({"A": "matrix.mtx"}, TypeError, "real numbers"),
        ({"A": sparse.eye(2) * 1j}, TypeError, "complex"),
        ({"A": [[2, 1], [0.5, 2]]}, sqrtk.NotSymmetricError, "not symmetric"),
        ({"A": [[2, 0], [0, np.nan]]}, sqrtk.NotFiniteError, "row 2"),
        ({"A": [[1, 0], [0, -1]]}, sqrtk.ConvergenceError, "not_positive_definite"),
        ({"b": [1, 2, 3]}, ValueError, r"b has shape \(3,\)"),
        ({"b": [1j, 2]}, TypeError, "complex"),
        ({"b": [1, np.inf]}, sqrtk.NotFiniteError, "right-hand side"),
        ({"b": np.ma.array([1, 2], mask=[0, 1])}, ValueError, "masked"),
        ({"x0": np.eye(2)}, ValueError, "x0 has shape"),
        ({"M": np.eye(3)}, ValueError, "M has shape"),
        ({"method": "gmres"}, ValueError, "steepest-descent"),
        ({"rtol": -1}, ValueError, "rtol"),
        ({"maxiter": -1}, ValueError, "maxiter is -1"),
        ({"threads": 1.5}, TypeError, "threads is 1.5"),
        ({"tol": 1e-3}, TypeError, "unknown option 'tol'.*rtol"),
    ],
)
def test_bad_input_is_named(changes, error, words):
    with pytest.raises(error, match=words):
        sqrtk.solve(**{"A": [[2, 1], [1, 2]], "b": [1, 2]} | changes)


def test_corrupt_arrays_are_refused(A, b):
    A.indices[5] = -1
    with pytest.raises(ValueError, match=r"indices\[5\] is -1"):
        sqrtk.solve(A, b)
    A.indptr[-1] += 9
    with pytest.raises(ValueError, match="offsets"):
        sqrtk.solve(A, b)


def test_no_unknowns():
    assert sqrtk.solve(sparse.csr_array((0, 0)), []).x.shape == (0,)


@pytest.mark.parametrize("reuse", ["auto", "keep", "refresh", "rebuild"])
def test_update(A, b, reuse):
    solver = sqrtk.Solver(A)
    x = solver.solve(b).x
    A.setdiag(np.linspace(4, 4.1, len(b)))
    assert_array_equal(solver.solve(b).x, x)
    done = solver.update(A.tocoo(), reuse)
    assert done in (["keep", "refresh"] if reuse == "auto" else [reuse])
    assert_solves(solver.solve(b, x), np.linalg.solve(A.toarray(), b))


def test_a_refused_update_changes_nothing(A, b, exact):
    solver = sqrtk.Solver(A)
    with pytest.raises(sqrtk.PatternChangedError):
        solver.update(A @ A)
    assert_solves(solver.solve(b), exact)
    solver.set_tolerance(1e-13)
    assert solver.solve(b).relative_residual <= 1e-13


def test_the_preconditioner_serves_scipy(A, b, exact):
    M = sqrtk.Solver(A).aspreconditioner()
    x, info = linalg.cg(A, b, M=M, rtol=1e-9, maxiter=20)
    assert info == 0
    assert_allclose(x, exact, atol=1e-6)
    assert_allclose(M.T @ np.outer(b, [1, 2j]), np.outer(M @ b, [1, 2j]))


def test_a_preconditioner_in_double_precision_is_linear_to_rounding(A, b):
    M = sqrtk.Solver(A, preconditioner="amg", double_precision=True).aspreconditioner()
    c = np.cos(b)
    assert_allclose(M @ (b + c), M @ b + M @ c, atol=1e-12 * np.abs(M @ c).max(), rtol=0)


@pytest.mark.parametrize("module", [sqrtk, sqrtk._fit, sqrtk._solver, sqrtk._spsolve])
def test_the_docstrings_run(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_refusals_name_what_python_can_do(A, b):
    for name, value in [("preconditioner", "amg"), ("method", "direct"), ("mirror", True)]:
        with pytest.raises(ValueError, match=f"{name}={value!r} needs the entries"):
            sqrtk.solve(A, b, M=A, **{name: value})
    with pytest.raises(TypeError, match="aspreconditioner"):
        sqrtk.solve(A, b, M=sqrtk.Solver(A))
    with pytest.raises(TypeError, match="LinearOperator"):
        sqrtk.solve(A, b, M=lambda r: r)
    with pytest.raises(TypeError, match="project_rhs is 'no'"):
        sqrtk.solve(A, b, project_rhs="no")


def test_the_route_accounts_for_every_step(A, b):
    result = sqrtk.solve(A, np.outer(b, [0, 1]), preconditioner="ic")
    [stage] = result.route
    assert (stage.preconditioner, stage.iterations) == ("ic", result.iterations)
    assert stage.seconds > 0


def test_reduce_moves_a_guess_that_meets_the_tolerance(A, b, exact):
    guess = exact + 1e-10 * np.cos(b)
    assert sqrtk.solve(A, b, guess).iterations == 0
    x = sqrtk.solve(A, b, guess, reduce=1e-2).x
    assert np.linalg.norm(b - A @ x) <= 1.1e-2 * np.linalg.norm(b - A @ guess)
