//! faer's sparse LU, for Jacobians that are not symmetric and definite.
//!
//! It runs on one thread, since faer's parallel sums would make x depend on the thread count.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::LuError;
use faer::sparse::linalg::lu::{NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par};

use super::report::Status;
use super::run::Halt;
use crate::kernel::{Csr, OutOfMemory, memory};

/// Keeps its ordering for as long as the pattern stays the same.
#[derive(Default)]
pub(super) struct Lu {
    offsets: Vec<usize>,
    indices: Vec<usize>,
    symbolic: Option<SymbolicLu<usize>>,
}

impl Lu {
    /// Replaces b by A⁻¹b. The rows of A are read as the columns of Aᵀ, so pivots are chosen within
    /// an equation, and do not depend on its units.
    pub fn solve(&mut self, a: &Csr, b: &mut [f64]) -> Result<(), Halt> {
        let (n, no_room) = (a.height(), OutOfMemory::of::<[f64; 2]>(a.nonzeros()));
        let columns = || a.columns().iter().map(|&j| j as usize);
        if self.offsets != a.offsets() || !columns().eq(self.indices.iter().copied()) {
            let offsets = memory::collect(a.offsets().iter().copied())?;
            *self = Self { offsets, indices: memory::collect(columns())?, symbolic: None };
        }
        let pattern =
            SymbolicSparseColMatRef::new_checked(n, n, &self.offsets, None, &self.indices);
        let symbolic = match &mut self.symbolic {
            Some(symbolic) => symbolic,
            none => none.insert(factorize_symbolic_lu(pattern, <_>::default()).or(Err(no_room))?),
        };
        let need = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, <_>::default());
        let need = need.or(symbolic.solve_transpose_in_place_scratch::<f64>(1, Par::Seq));
        let mut room = MemBuffer::try_new(need).or(Err(no_room))?;
        let (stack, mut numeric) = (MemStack::new(&mut room), NumericLu::new());
        let transpose = SparseColMatRef::new(pattern, a.values());
        match symbolic.factorize_numeric_lu(
            &mut numeric,
            transpose,
            Par::Seq,
            stack,
            <_>::default(),
        ) {
            Ok(lu) => {
                let b = MatMut::from_column_major_slice_mut(b, n, 1);
                lu.solve_transpose_in_place_with_conj(Conj::No, b, Par::Seq, stack);
            }
            Err(LuError::SymbolicSingular { .. }) => return Err(Status::Singular.into()),
            Err(LuError::Generic(_)) => return Err(no_room.into()),
        }
        if b.iter().all(|value| value.is_finite()) { Ok(()) } else { Err(Status::Singular.into()) }
    }
}
