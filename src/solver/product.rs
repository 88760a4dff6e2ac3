//! The prepared matrix and its null space, applied to a caller's vector.

use super::Solver;
use super::prepared::Prepared;
use crate::Error;
use crate::error::check_vector;

impl Solver {
    /// y = Ax on the solver's own kernel and threads, with any mirrored triangle included.
    ///
    /// Only the lengths are checked: a NaN in x gives NaNs in y.
    ///
    /// ```
    /// let mut solver = sqrtk::Solver::new(&sqrtk::gallery::poisson(1, 3)?)?;
    /// let mut y = [0.0; 3];
    /// solver.multiply(&[1.0, 1.0, 1.0], &mut y)?;
    /// assert_eq!(y, [1.0, 0.0, 1.0]);
    /// # Ok::<(), sqrtk::Error>(())
    /// ```
    pub fn multiply(&mut self, x: &[f64], y: &mut [f64]) -> Result<(), Error> {
        let (expected, work) = (self.size(), self.work());
        for (what, found) in [("x", x.len()), ("y", y.len())] {
            if found != expected {
                return Err(Error::WrongLength { what, expected, found });
            }
        }
        let Self { workers, prepared: Prepared { transform, layout, .. }, vectors, .. } = self;
        workers.run(work, |exec| {
            if transform.order.is_none() && transform.scale == 1.0 {
                layout.multiply(exec, x, y);
            } else {
                transform.gather(exec, x, 1.0, &mut vectors.r);
                layout.multiply(exec, &vectors.r, &mut vectors.q);
                transform.scatter(exec, &vectors.q, 1.0 / transform.scale, y);
            }
        })?;
        // Set-up has rewritten these rows and cut their columns out.
        for entry in &transform.lone.couplings {
            y[entry.row as usize] += entry.value * x[entry.column as usize];
        }
        for fixed in &transform.lone.rows {
            y[fixed.row as usize] = fixed.diagonal * x[fixed.row as usize];
        }
        for fixed in transform.reversed_penalties() {
            y[fixed.row as usize] += 2.0 * fixed.diagonal * x[fixed.row as usize];
        }
        transform.empty_rows.iter().for_each(|&row| y[row as usize] = 0.0);
        Ok(())
    }

    /// Removes from v its part in the null space, found or supplied.
    ///
    /// This turns any solution of a singular system into the one that a solve returns.
    pub fn project(&mut self, v: &mut [f64]) -> Result<(), Error> {
        check_vector("the vector", v, self.size())?;
        let work = self.work();
        let Self { workers, prepared: Prepared { transform, .. }, vectors, .. } = self;
        if transform.null.dimension() > 0 {
            workers.run(work, |exec| {
                transform.gather(exec, v, 1.0, &mut vectors.r);
                transform.null.project(exec, &mut vectors.r);
                transform.scatter(exec, &vectors.r, 1.0, v);
            })?;
        }
        Ok(())
    }
}
