// A solver that stands where Eigen's ConjugateGradient or SimplicialLLT stood. It needs C++11.
//
//     sqrtk::Solver<Eigen::SparseMatrix<double>> solver(A);
//     Eigen::VectorXd x = solver.solve(b);
//     if (solver.info() != Eigen::Success) std::cerr << solver.lastErrorMessage();

#ifndef SQRTK_EIGEN_HPP
#define SQRTK_EIGEN_HPP

#include <Eigen/IterativeLinearSolvers>
#include <Eigen/SparseCore>
#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <new>
#include <string>
#include <type_traits>
#include <vector>

#include "sqrtk.h"

namespace sqrtk {

// The C function for each width of index.
namespace detail {
inline decltype(&sqrtk_solver_create_i32) create(const int32_t *) { return sqrtk_solver_create_i32; }
inline decltype(&sqrtk_solver_create_i64) create(const int64_t *) { return sqrtk_solver_create_i64; }
inline decltype(&sqrtk_solver_update_i32) update(const int32_t *) { return sqrtk_solver_update_i32; }
inline decltype(&sqrtk_solver_update_i64) update(const int64_t *) { return sqrtk_solver_update_i64; }
}  // namespace detail

// Reads every stored entry. A matrix that holds one triangle is mirrored.
enum { AsStored = 0 };

// `UpLo` may also be Eigen::Lower or Eigen::Upper, which read that triangle alone, or both joined
// by `|`. The solver keeps no reference to the matrix. One thread may use it at a time.
template <typename MatrixType_, int UpLo_ = AsStored>
class Solver : public Eigen::SparseSolverBase<Solver<MatrixType_, UpLo_>> {
public:
    using MatrixType = MatrixType_;
    using Scalar = double;
    using RealScalar = double;
    using StorageIndex = typename MatrixType::StorageIndex;
    enum { UpLo = UpLo_, ColsAtCompileTime = Eigen::Dynamic, MaxColsAtCompileTime = Eigen::Dynamic };
    static_assert(std::is_same<typename MatrixType::Scalar, double>::value, "sqrtk needs double");

    Solver() {
        sqrtk_options *made;
        if (sqrtk_options_create(&made) != SQRTK_STATUS_OK) throw std::bad_alloc();
        options_.reset(made);
    }

    template <typename Matrix>
    explicit Solver(const Eigen::EigenBase<Matrix> &a) : Solver() {
        compute(a);
    }

    // For the setters of sqrtk.h. They take effect at the next `compute`. The tolerance and the
    // limit on steps are those set below.
    sqrtk_options *options() { return options_.get(); }

    // A solve succeeds when |b - Ax| <= tolerance |b|, with the residual computed afresh.
    Solver &setTolerance(double tolerance) { return tolerance_ = tolerance, *this; }
    Solver &setMaxIterations(Eigen::Index limit) { return limit_ = limit, *this; }
    double tolerance() const { return tolerance_; }
    Eigen::Index maxIterations() const { return limit_ < 0 ? 100000 : limit_; }

    template <typename Matrix>
    Solver &compute(const Eigen::EigenBase<Matrix> &a) {
        return analyzePattern(a).factorize(a);
    }

    // The set-up needs the values too, so it is left to the first `factorize`.
    template <typename Matrix>
    Solver &analyzePattern(const Eigen::EigenBase<Matrix> &a) {
        solver_.reset();
        size_ = a.rows();
        this->m_isInitialized = true;
        record(SQRTK_STATUS_OK);
        return *this;
    }

    // Reuses as much of the last set-up as pays, if the pattern is the same.
    template <typename Matrix>
    Solver &factorize(const Eigen::EigenBase<Matrix> &a) {
        size_ = a.rows();
        this->m_isInitialized = true;
        if (a.rows() != a.cols()) {
            solver_.reset();
            refuse("the matrix is not square");
        } else {
            load(a.derived(), std::integral_constant<bool, IsTriangle>());
        }
        return *this;
    }

    template <typename Rhs, typename Guess>
    const Eigen::SolveWithGuess<Solver, Rhs, Guess> solveWithGuess(const Eigen::MatrixBase<Rhs> &b,
                                                                   const Guess &x0) const {
        return {*this, b.derived(), x0};
    }

    Eigen::Index rows() const { return size_; }
    Eigen::Index cols() const { return size_; }

    // Of the last call. With several columns, `info` is of the first that failed, and the figures
    // are the largest.
    Eigen::ComputationInfo info() const { return info_; }
    const std::string &lastErrorMessage() const { return message_; }
    Eigen::Index iterations() const { return static_cast<Eigen::Index>(report_.iterations); }
    double error() const { return report_.relative_residual; }
    std::string summary() const { return sqrtk_solver_summary(solver_.get()); }

    // Eigen evaluates `solve` and `solveWithGuess` through these.
    template <typename Rhs, typename Dest>
    void _solve_impl(const Eigen::MatrixBase<Rhs> &b, Eigen::MatrixBase<Dest> &x) const {
        Eigen::MatrixXd result = Eigen::MatrixXd::Zero(size_, b.cols());
        run(b, result);
        x = result;
    }

    // A few columns at a time, as Eigen would, but a later success does not hide a failure.
    template <typename Rhs, typename Dest>
    void _solve_impl(const Eigen::SparseMatrixBase<Rhs> &b, Eigen::SparseMatrixBase<Dest> &x) const {
        const Eigen::SparseMatrix<double> columns = b.derived();
        Eigen::SparseMatrix<double> result(size_, b.cols());
        Eigen::ComputationInfo info = Eigen::Success;
        std::string message;
        sqrtk_report worst = sqrtk_report();
        for (Eigen::Index first = 0; first < b.cols(); first += 8) {
            const Eigen::Index width = (std::min)(Eigen::Index(8), b.cols() - first);
            Eigen::MatrixXd panel = Eigen::MatrixXd::Zero(size_, width);
            run(Eigen::MatrixXd(columns.middleCols(first, width)), panel);
            result.middleCols(first, width) = panel.sparseView();
            if (info == Eigen::Success) info = info_, message = message_;
            keep_worse(worst, report_);
        }
        info_ = info, message_ = message, report_ = worst;
        x.derived() = result;
    }

    template <typename Rhs, typename Dest>
    void _solve_with_guess_impl(const Rhs &b, Dest &x) const {
        Eigen::MatrixXd result = x;
        run(b, result);
        x = result;
    }

private:
    enum {
        IsTriangle = UpLo_ == Eigen::Lower || UpLo_ == Eigen::Upper,
        Order = MatrixType::IsRowMajor ? Eigen::RowMajor : Eigen::ColMajor
    };
    using Integer = typename std::conditional<sizeof(StorageIndex) == 8, int64_t, int32_t>::type;
    using Stored = Eigen::SparseMatrix<double, Order, Integer>;

    struct Free {
        void operator()(sqrtk_options *options) const { sqrtk_options_destroy(options); }
        void operator()(sqrtk_solver *solver) const { sqrtk_solver_destroy(solver); }
    };

    template <typename Matrix>
    void load(const Matrix &a, std::true_type /* is a triangle */) {
        const Stored &whole = a;
        load(Stored(whole.template triangularView<UpLo_>()), std::false_type());
    }

    // A compressed matrix of the type `Stored` is read where it lies, and any other is copied.
    void load(const Stored &a, std::false_type) {
        if (!a.isCompressed()) {
            Stored compressed = a;
            compressed.makeCompressed();
            return load(compressed, std::false_type());
        }
        const Integer *offsets = a.outerIndexPtr(), *indices = a.innerIndexPtr();
        if (solver_ && record(detail::update(offsets)(solver_.get(), a.rows(), a.nonZeros(), offsets,
                                                      indices, a.valuePtr(), 0, SQRTK_REUSE_AUTO,
                                                      nullptr)))
            return;
        solver_.reset();
        sqrtk_options_set_by_columns(options(), !Stored::IsRowMajor);
        sqrtk_options_set_mirror(options(), UpLo_ != (Eigen::Lower | Eigen::Upper));
        sqrtk_solver *made;
        record(detail::create(offsets)(a.rows(), a.nonZeros(), offsets, indices, a.valuePtr(), 0,
                                       options(), &made));
        solver_.reset(made);
    }

    // A call that is refused leaves NaNs, so that nobody takes the guess for an answer.
    void run(const Eigen::MatrixXd &b, Eigen::MatrixXd &x) const {
        std::vector<sqrtk_report> reports(b.cols());
        if (!solver_) {
            if (info_ != Eigen::InvalidInput) refuse("there is no matrix; call compute or factorize");
        } else if (x.rows() != b.rows() || x.cols() != b.cols()) {
            refuse("the guess does not have the shape of the right-hand side");
        } else if (record(sqrtk_solver_set_tolerance(solver_.get(), tolerance_, 0)) &&
                   record(sqrtk_solver_set_max_iterations(solver_.get(), maxIterations()))) {
            record(sqrtk_solver_solve_columns_from(solver_.get(), b.rows(), b.cols(), b.data(),
                                                   x.data(), reports.data(), nullptr));
        }
        report_ = sqrtk_report();
        for (const sqrtk_report &report : reports) keep_worse(report_, report);
        if (info_ == Eigen::InvalidInput)
            x.setConstant(report_.relative_residual = std::numeric_limits<double>::quiet_NaN());
    }

    static void keep_worse(sqrtk_report &worst, const sqrtk_report &report) {
        worst.iterations = (std::max)(worst.iterations, report.iterations);
        if (std::isnan(report.relative_residual) || report.relative_residual > worst.relative_residual)
            worst.relative_residual = report.relative_residual;
    }

    bool record(sqrtk_status status) const {
        const bool ran_out =
            status == SQRTK_STATUS_MAX_ITERATIONS || status == SQRTK_STATUS_ACCURACY_LIMIT;
        info_ = status == SQRTK_STATUS_OK ? Eigen::Success
                : ran_out                 ? Eigen::NoConvergence
                : status > 0              ? Eigen::NumericalIssue
                                          : Eigen::InvalidInput;
        message_ = status == SQRTK_STATUS_OK ? "" : sqrtk_last_message();
        return status == SQRTK_STATUS_OK;
    }

    void refuse(const char *cause) const { info_ = Eigen::InvalidInput, message_ = cause; }

    std::unique_ptr<sqrtk_options, Free> options_;
    std::unique_ptr<sqrtk_solver, Free> solver_;
    Eigen::Index size_ = 0, limit_ = -1;
    double tolerance_ = 1e-8;
    mutable Eigen::ComputationInfo info_ = Eigen::Success;
    mutable std::string message_;
    mutable sqrtk_report report_ = sqrtk_report();
};

}  // namespace sqrtk

#endif  // SQRTK_EIGEN_HPP
