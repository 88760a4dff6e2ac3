//! faer's sparse Cholesky factor: the direct method, and multigrid's coarsest level.
//!
//! It runs on one thread, since faer's parallel sums would make x depend on the thread count.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::perm::PermRef;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::{
    LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::Source;
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Exec, OutOfMemory, memory};
use crate::method::Preconditioner;

/// The upper triangle by columns, as faer takes it. Each column ends in its diagonal.
#[derive(Debug)]
struct Triangle {
    offsets: Vec<usize>,
    rows: Vec<usize>,
    values: Vec<f64>,
}

impl Triangle {
    fn new(exec: Exec, source: Source) -> Result<Self, OutOfMemory> {
        let (offsets, rows, values) = source.anchored_triangle(exec)?.into_parts()?;
        Ok(Self { offsets, rows: memory::collect(rows.iter().map(|&i| i as usize))?, values })
    }

    fn fingerprint(&self) -> u64 {
        BuildHasherDefault::<DefaultHasher>::new().hash_one((&self.offsets, &self.rows))
    }

    fn pattern(&self) -> SymbolicSparseColMatRef<'_, usize> {
        let n = self.offsets.len() - 1;
        SymbolicSparseColMatRef::new_checked(n, n, &self.offsets, None, &self.rows)
    }
}

fn scratch(need: StackReq) -> Result<MemBuffer, OutOfMemory> {
    MemBuffer::try_new(need).map_err(|_| OutOfMemory { bytes: need.size_bytes() })
}

/// A fill-reducing order, and what the factor would cost under it.
#[derive(Debug)]
pub(crate) struct Plan {
    triangle: Triangle,
    forward: Vec<usize>,
    inverse: Vec<usize>,
    /// Upper bounds on the factor's entries and on the multiply-adds that compute them.
    pub entries: f64,
    pub operations: f64,
}

impl Plan {
    pub fn new(exec: Exec, source: Source) -> Result<Self, OutOfMemory> {
        let triangle = Triangle::new(exec, source)?;
        let n = source.diagonal.len();
        let (mut forward, mut inverse) = (memory::zeroed(n)?, memory::zeroed(n)?);
        let mut room = scratch(amd::order_maybe_unsorted_scratch::<usize>(n, triangle.rows.len()))?;
        let (pattern, stack) = (triangle.pattern(), MemStack::new(&mut room));
        let count =
            amd::order_maybe_unsorted(&mut forward, &mut inverse, pattern, <_>::default(), stack)
                .map_err(|_| OutOfMemory::of::<usize>(triangle.rows.len()))?;
        let (entries, operations) = (count.n_div + n as f64, count.n_mult_subs_ldl);
        Ok(Self { triangle, forward, inverse, entries, operations })
    }

    /// Memory to factor: the entries, with a quarter more for indices and the padding of blocks.
    pub fn bytes(&self) -> usize {
        (10.0 * self.entries) as usize + 32 * self.triangle.rows.len()
    }

    /// Factors A + σ·diag(A) for the first σ of `shifts` that gives positive pivots, if any does.
    pub fn factor(self, shifts: &[f64]) -> Result<Option<Cholesky>, OutOfMemory> {
        let n = self.forward.len();
        let order =
            SymmetricOrdering::Custom(PermRef::new_checked(&self.forward, &self.inverse, n));
        let symbolic = factorize_symbolic_cholesky(
            self.triangle.pattern(),
            Side::Upper,
            order,
            <_>::default(),
        )
        .map_err(|_| OutOfMemory { bytes: self.bytes() })?;
        let mut cholesky = Cholesky {
            values: memory::zeroed(symbolic.len_val())?,
            room: scratch(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq))?,
            z: memory::zeroed(n)?,
            operations: self.operations,
            fingerprint: self.triangle.fingerprint(),
            symbolic,
        };
        Ok(cholesky.factor(self.triangle, shifts)?.then_some(cholesky))
    }
}

pub(crate) struct Cholesky {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
    fingerprint: u64,
    room: MemBuffer,
    z: Vec<f64>,
    pub operations: f64,
}

impl std::fmt::Debug for Cholesky {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Cholesky").field("entries", &self.entries()).finish_non_exhaustive()
    }
}

impl Cholesky {
    pub fn entries(&self) -> usize {
        self.values.len()
    }

    /// Factors new values on the same pattern. If that fails, the factor is spoilt.
    pub fn refresh(&mut self, exec: Exec, source: Source) -> Result<bool, OutOfMemory> {
        let triangle = Triangle::new(exec, source)?;
        Ok(triangle.fingerprint() == self.fingerprint && self.factor(triangle, &[0.0])?)
    }

    fn factor(&mut self, mut a: Triangle, shifts: &[f64]) -> Result<bool, OutOfMemory> {
        let mut room =
            scratch(self.symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, <_>::default()))?;
        let mut applied = 0.0;
        for &shift in shifts {
            a.offsets[1..]
                .iter()
                .for_each(|end| a.values[end - 1] *= (1.0 + shift) / (1.0 + applied));
            applied = shift;
            let outcome = self.symbolic.factorize_numeric_llt(
                &mut self.values,
                SparseColMatRef::new(a.pattern(), &a.values),
                Side::Upper,
                <_>::default(),
                Par::Seq,
                MemStack::new(&mut room),
                <_>::default(),
            );
            if outcome.is_ok() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Solves for the right-hand side that `fill` writes.
    pub fn solve(&mut self, fill: impl FnOnce(&mut [f64])) -> &[f64] {
        fill(&mut self.z);
        let n = self.z.len();
        LltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(&mut self.z, n, 1),
            Par::Seq,
            MemStack::new(&mut self.room),
        );
        &self.z
    }
}

impl Preconditioner for Cholesky {
    fn apply(&mut self, exec: Exec, r: &[f64], _: f64) -> f64 {
        vector::dot(exec, r, self.solve(|z| z.copy_from_slice(r)))
    }

    fn z<'a>(&'a self, _: &'a [f64]) -> Lazy<'a> {
        Lazy::Scaled(1.0, &self.z)
    }
}
