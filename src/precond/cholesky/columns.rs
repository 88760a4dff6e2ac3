//! The factor as a preconditioner for several right-hand sides in step.

use super::factor::Cholesky;
use crate::kernel::Exec;
use crate::kernel::columns::{self, Lanes, WIDTH};
use crate::method::ColumnsPreconditioner;

impl ColumnsPreconditioner for &mut Cholesky {
    /// If memory is short it returns zeros, which leaves the columns to be solved one at a time.
    fn apply(&mut self, exec: Exec, r: &[Lanes], _: Lanes, z: &mut [Lanes]) -> Lanes {
        match self.apply_many(exec, WIDTH, r.as_flattened(), z.as_flattened_mut()) {
            Ok(()) => exec.pass(
                r.len(),
                (),
                #[inline(always)]
                |rows, ()| columns::block_dots(&r[rows.clone()], &z[rows]),
            ),
            Err(_) => [0.0; WIDTH],
        }
    }
}
