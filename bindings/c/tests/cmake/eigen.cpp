// The Eigen-style solver against Eigen's dense LU, in every storage.
#include <Eigen/LU>
#include <sqrtk_eigen.hpp>

#include "../checks.h"

using Eigen::MatrixXd;
using Eigen::VectorXd;
using ByColumns = Eigen::SparseMatrix<double>;
using ByRows = Eigen::SparseMatrix<double, Eigen::RowMajor, long long>;

static const int N = 30;

// A rod with varying conductivity.
static MatrixXd rod() {
    MatrixXd a = MatrixXd::Zero(N, N);
    a(0, 0) = 1;
    for (int i = 0; i + 1 < N; i++)
        a.block<2, 2>(i, i) += (1 + i % 3) * (Eigen::Matrix2d() << 1, -1, -1, 1).finished();
    return a;
}

static VectorXd load() { return VectorXd::LinSpaced(N, -1, 2); }

static bool solves(const MatrixXd &a, const MatrixXd &x, const MatrixXd &b) {
    return x.isApprox(a.partialPivLu().solve(b), 1e-7);
}

// Whether a solver that is given `stored` solves with `meant`, compressed or not.
template <typename Sparse, int UpLo>
static bool reads_as(const MatrixXd &stored, const MatrixXd &meant) {
    Sparse a = stored.sparseView();
    sqrtk::Solver<Sparse, UpLo> solver(a);
    const VectorXd x = solver.setTolerance(1e-11).solve(load());
    a.reserve(Eigen::VectorXi::Constant(N, 2));
    const VectorXd y = solver.compute(a).solve(load());
    return !a.isCompressed() && solver.info() == Eigen::Success && solves(meant, x, load()) &&
           solves(meant, y, load());
}

template <typename Sparse>
static void every_storage() {
    const MatrixXd a = rod(), lower = a.triangularView<Eigen::Lower>();
    MatrixXd cleared = a, littered = a;
    cleared.row(7) = VectorXd::Unit(N, 7);
    littered(2, 20) = 99;
    EXPECT((reads_as<Sparse, sqrtk::AsStored>(a, a)));
    EXPECT((reads_as<Sparse, sqrtk::AsStored>(lower, a)));
    EXPECT((reads_as<Sparse, sqrtk::AsStored>(lower.transpose(), a)));
    EXPECT((reads_as<Sparse, sqrtk::AsStored>(cleared, cleared)));
    EXPECT((reads_as<Sparse, Eigen::Lower>(littered, a)));
    EXPECT((reads_as<Sparse, Eigen::Upper>(littered.transpose(), a)));
    EXPECT((reads_as<Sparse, Eigen::Lower | Eigen::Upper>(cleared, cleared)));
}

static void as_a_factorisation() {
    const ByColumns a = rod().sparseView();
    sqrtk::Solver<ByColumns> solver;
    OK(sqrtk_options_set_method(solver.options(), "direct"));
    solver.analyzePattern(a).factorize(a);
    const MatrixXd b = MatrixXd::Random(N, 3);
    EXPECT(solves(rod(), solver.solve(b), b) && solver.summary().find("direct") != std::string::npos);

    VectorXd in_place = load();
    in_place = solver.factorize(2 * a).solve(in_place);
    EXPECT(solves(2 * rod(), in_place, load()));

    const ByColumns identity = MatrixXd::Identity(N, N).sparseView();
    const ByColumns inverse = solver.solve(identity);
    EXPECT(solves(2 * rod(), inverse, identity));
    EXPECT(solver.factorize(identity).solve(load()).isApprox(load()));
}

static void as_an_iteration() {
    sqrtk::Solver<ByColumns> solver;
    OK(sqrtk_options_set_preconditioner(solver.options(), "jacobi"));
    VectorXd x = solver.compute(rod().sparseView()).setMaxIterations(2).solve(load());
    EXPECT(solver.info() == Eigen::NoConvergence && solver.iterations() == 2);
    EXPECT(std::abs(solver.error() - (load() - rod() * x).norm() / load().norm()) < 1e-12);
    ByColumns loads(N, 20);
    loads.insert(N / 2, 0) = 1;
    const ByColumns unfinished = solver.solve(loads);
    EXPECT(solver.info() == Eigen::NoConvergence && solver.error() > 1e-3);
    x = solver.setMaxIterations(1000).solveWithGuess(load(), x);
    EXPECT(solver.info() == Eigen::Success && solver.error() <= 1e-8);
    x = solver.solveWithGuess(load(), x);
    EXPECT(solver.iterations() == 0 && solves(rod(), x, load()));
}

static void failures() {
    MatrixXd a = rod(), b = load().replicate(1, 2);
    sqrtk::Solver<ByColumns> solver(a.sparseView());
    b(3, 0) = NAN;
    const MatrixXd x = solver.solve(b);
    EXPECT(solver.info() == Eigen::InvalidInput && x.array().isNaN().all());
    a(2, 3) *= 2;
    EXPECT(solver.factorize(a.sparseView()).info() == Eigen::InvalidInput);
    EXPECT(VectorXd(solver.solve(load())).hasNaN());
    EXPECT(solver.lastErrorMessage().find("not symmetric") != std::string::npos);
    EXPECT(solver.compute(ByColumns(N, N + 1)).info() == Eigen::InvalidInput);
    a = rod();
    a(0, 0) -= 1;
    solver.compute(a.sparseView()).solve(load()).eval();
    EXPECT(solver.info() == Eigen::NumericalIssue);
}

int main() {
    every_storage<ByColumns>();
    every_storage<ByRows>();
    as_a_factorisation();
    as_an_iteration();
    failures();
    return report_on("eigen");
}
