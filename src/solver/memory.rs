//! Earlier solutions, on which a first guess is projected (Fischer, 1998).
//!
//! The last few solutions X are held as X = QR, where the columns of Q are orthonormal in the inner
//! product of A. Adding QQᵀ(b − Ax) to a guess x gives the least A-norm error within their span.
//! The oldest solution leaves by Givens rotations, which keeps Q well conditioned although
//! successive solutions are nearly parallel.

use crate::kernel::{Buffer, Exec, OutOfMemory, vector};
use crate::matrix::action::Action;
use crate::method::Vectors;
use crate::team::Team;

/// A solution with less than this share outside the span adds nothing but rounding.
const LEAST_NEW_PART: f64 = 1e-13;

pub(super) struct Memory {
    /// The columns of Q, of which the first `len` are in use.
    basis: Vec<Buffer<f64>>,
    len: usize,
    /// The columns of R, oldest first.
    triangle: Vec<Vec<f64>>,
    shares: Vec<f64>,
    /// Whether the matrix has changed since Q was made orthonormal.
    pub is_stale: bool,
}

/// The working matrix, and the team that shares it.
pub(super) struct Space<'a, C> {
    pub exec: Exec,
    pub team: &'a C,
    pub matrix: &'a mut dyn Action,
}

impl Memory {
    /// `None` for no solutions.
    pub fn new(solutions: usize, n: usize) -> Result<Option<Self>, OutOfMemory> {
        let basis = (0..solutions).map(|_| Buffer::zeroed(n)).collect::<Result<_, _>>()?;
        let (triangle, shares) = (vec![vec![0.0; solutions]; solutions], vec![0.0; solutions]);
        Ok((solutions > 0).then_some(Self { basis, len: 0, triangle, shares, is_stale: false }))
    }

    /// Improves the guess in `v.x`, unless its residual meets `target` already or would grow.
    /// If it did, returns the residual before. Overwrites r, p and q.
    pub fn improve<C: Team>(
        &mut self,
        space: &mut Space<C>,
        v: &mut Vectors,
        target: f64,
    ) -> Option<f64> {
        if std::mem::take(&mut self.is_stale) {
            self.renew(space, &mut v.q);
        }
        if self.len == 0 {
            return None;
        }
        let (exec, team) = (space.exec, space.team);
        space.matrix.residual(exec, &v.b, &v.x, &mut v.r);
        let before = team.norm(exec, &v.r);
        if before <= target {
            return None;
        }
        vector::copy(exec, &mut v.p, &v.x);
        measure(space, &self.basis[..self.len], &v.r, &mut self.shares);
        for (q, &share) in self.basis[..self.len].iter().zip(&self.shares) {
            vector::axpy(exec, &mut v.p, share, q);
        }
        space.matrix.residual(exec, &v.b, &v.p, &mut v.r);
        let is_better = team.norm(exec, &v.r) < before;
        if is_better {
            std::mem::swap(&mut v.x, &mut v.p);
        }
        is_better.then_some(before)
    }

    /// Remembers the solution in `v.x`, in place of the oldest if there is no room. Overwrites q.
    pub fn add<C: Team>(&mut self, space: &mut Space<C>, v: &mut Vectors) {
        if self.len == self.basis.len() {
            self.drop_oldest(space.exec);
        }
        let k = self.len;
        vector::copy(space.exec, &mut self.basis[k], &v.x);
        self.triangle[k].fill(0.0);
        let mut column = std::mem::take(&mut self.triangle[k]);
        self.len += usize::from(self.orthonormalise(space, k, &mut column, &mut v.q));
        self.triangle[k] = column;
    }

    /// Makes column k of Q orthonormal to those before it, by Gram-Schmidt applied twice. Adds its
    /// coordinates to `column`. False if nothing is left of it.
    fn orthonormalise<C: Team>(
        &mut self,
        space: &mut Space<C>,
        k: usize,
        column: &mut [f64],
        product: &mut [f64],
    ) -> bool {
        let (exec, (earlier, rest)) = (space.exec, self.basis.split_at_mut(k));
        let new = &mut rest[0];
        for _ in 0..if k == 0 { 0 } else { 2 } {
            space.matrix.multiply(exec, new, product);
            measure(space, earlier, product, &mut self.shares);
            for ((q, &share), coordinate) in earlier.iter().zip(&self.shares).zip(&mut *column) {
                vector::axpy(exec, new, -share, q);
                *coordinate += share;
            }
        }
        let size = space.team.sum([space.matrix.multiply_dot(exec, new, product)])[0].sqrt();
        vector::map(exec, new, move |q| q / size);
        column[k] = size;
        size.is_finite() && size > LEAST_NEW_PART * column.iter().copied().fold(0.0, f64::hypot)
    }

    /// For a new matrix: Q = Q′S with Q′ orthonormal again, and R becomes SR.
    fn renew<C: Team>(&mut self, space: &mut Space<C>, product: &mut [f64]) {
        let (len, mut column) = (self.len, vec![0.0; self.len]);
        for k in 0..len {
            column.fill(0.0);
            if !self.orthonormalise(space, k, &mut column, product) {
                self.len = k;
                return;
            }
            for old in &mut self.triangle[k..len] {
                let along = std::mem::take(&mut old[k]);
                old.iter_mut().zip(&column).for_each(|(old, share)| *old += along * share);
            }
        }
    }

    /// Without its first column, R has one entry below the diagonal in each. Rotating those away,
    /// and Q along with them, leaves the last column of Q unused.
    fn drop_oldest(&mut self, exec: Exec) {
        self.triangle[..self.len].rotate_left(1);
        self.len -= 1;
        for k in 0..self.len {
            let (a, b) = (self.triangle[k][k], self.triangle[k][k + 1]);
            let (cos, sin) = (a / a.hypot(b), b / a.hypot(b));
            let turn = move |a: &mut f64, b: &mut f64| {
                (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a)
            };
            for column in &mut self.triangle[k..self.len] {
                let (upper, lower) = column.split_at_mut(k + 1);
                turn(&mut upper[k], &mut lower[0]);
            }
            let (left, right) = self.basis.split_at_mut(k + 1);
            exec.pass(
                right[0].len(),
                (&mut left[k][..], &mut right[0][..]),
                #[inline(always)]
                |_, (a, b): (&mut [f64], &mut [f64])| {
                    a.iter_mut().zip(b).for_each(|(a, b)| turn(a, b))
                },
            );
        }
    }
}

/// The first shares become the products of v with these vectors.
fn measure<C: Team>(space: &Space<C>, basis: &[Buffer<f64>], v: &[f64], shares: &mut [f64]) {
    shares.iter_mut().zip(basis).for_each(|(share, q)| *share = vector::dot(space.exec, q, v));
    space.team.add_up(&mut shares[..basis.len()]);
}
