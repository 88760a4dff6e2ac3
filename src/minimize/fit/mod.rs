//! Linear fits: least squares and the LASSO.
//!
//! They work on b and x times a power of two that brings b near 1, which rounds nothing.

mod bands;
mod descent;
mod design;
mod face;
mod iterate;
mod lasso;
mod least_squares;
mod lsqr;
mod report;
mod secant;
mod slices;
mod task;
mod transpose;
mod working_set;

pub use design::Design;
pub(super) use least_squares::linearised_step;
pub use report::FitReport;

use self::task::{Stopping, Task};
use super::options::{Minimizer, not_negative};
use crate::error::{Error, check_vector};
use crate::kernel::{memory, vector};
use crate::matrix::input::{AsMatrix, MatrixRef};

impl Minimizer<'_> {
    /// Prepares a matrix of any shape for [`fit`](Self::fit).
    pub fn design<'m>(
        &mut self,
        matrix: &'m (impl AsMatrix + ?Sized),
    ) -> Result<Design<'m>, Error> {
        self.design_of(matrix.as_matrix()?)
    }

    fn design_of<'m>(&mut self, matrix: MatrixRef<'m>) -> Result<Design<'m>, Error> {
        let ((rows, columns), threads) = (matrix.shape(), self.thread_count());
        self.enter(matrix.stored.nonzeros() + rows + columns, |exec, _, _| {
            Design::new(exec, matrix.into_rows(exec)?, threads)
        })
    }

    /// Minimises ½‖Ax − b‖² + λ‖x‖₁ for λ = `l1`, starting from the x given. With r = b − Ax:
    ///
    /// - λ = 0 is least squares, by LSQR, which never forms AᵀA. It
    ///   converges when ‖Aᵀr‖ ≤ rtol·‖Aᵀb‖, both as A stands and with its columns scaled to unit
    ///   length, or when ‖Aᵀr‖ ≤ atol. Of many solutions it returns the one nearest the start,
    ///   unless a note says otherwise. Another note says if x is poorly determined.
    /// - λ > 0 is the LASSO, by accelerated proximal steps on working sets of columns. It gives
    ///   exact zeros. It converges when the duality gap is at most rtol·½‖b‖² and the optimality
    ///   conditions hold to √rtol·λ, or when the gap is at most atol.
    ///
    /// ```
    /// use sqrtk::{MatrixRef, minimize::Minimizer};
    ///
    /// let a = MatrixRef::rectangular((3, 2), [(0, 0, 1.0), (1, 0, 1.0), (2, 1, 1.0)])?;
    /// let (b, mut x) = ([1.0, 3.0, 0.5], [0.0; 2]);
    /// let mut minimizer = Minimizer::new();
    /// let design = minimizer.design(&a)?;
    ///
    /// assert!(minimizer.fit(&design, &b, 0.0, &mut x)?.converged());
    /// assert!((x[0] - 2.0).abs() < 1e-7 && (x[1] - 0.5).abs() < 1e-7);
    ///
    /// assert!(minimizer.fit(&design, &b, 1.0, &mut x)?.converged());
    /// assert!((x[0] - 1.5).abs() < 1e-7 && x[1] == 0.0);
    /// # Ok::<(), sqrtk::Error>(())
    /// ```
    pub fn fit(
        &mut self,
        a: &Design,
        b: &[f64],
        l1: f64,
        x: &mut [f64],
    ) -> Result<FitReport, Error> {
        not_negative("the weight λ", l1)?;
        check_vector("the right-hand side", b, a.shape().0)?;
        check_vector("the first guess", x, a.shape().1)?;
        self.enter(a.work(), |exec, options, observer| {
            let (rtol, atol) = (options.shared.rtol, options.shared.atol);
            let stopping = Stopping { rtol, atol, limit: options.limit() };
            let mut task = Task::new(exec, a, b, stopping, observer)?;
            let (unit, mut y) = (task.unit, memory::zeroed(x.len())?);
            vector::update(exec, &mut y, x, |_, x| unit * x);
            let report = if l1 == 0.0 {
                least_squares::solve(&mut task, &mut y)?
            } else {
                lasso::solve(&mut task, l1, &mut y)?
            };
            vector::update(exec, x, &y, |_, y| y / unit);
            Ok(report)
        })
    }
}
