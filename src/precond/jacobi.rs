//! Diagonal preconditioners. z is never stored: it is formed in the passes that touch r anyway.

use crate::kernel::columns::{self, Lanes};
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Buffer, Exec, OutOfMemory};
use crate::method::{ColumnsPreconditioner, Preconditioner};

#[derive(Debug)]
pub(crate) enum Jacobi {
    /// M⁻¹ is this multiple of the identity.
    Uniform(f64),
    /// The diagonal of M⁻¹.
    Varying(Buffer<f64>),
}

impl Jacobi {
    pub const IDENTITY: Self = Self::Uniform(1.0);

    pub fn new(exec: Exec, diagonal: &[f64]) -> Result<Self, OutOfMemory> {
        if let Some(first) = diagonal.first()
            && diagonal.iter().all(|d| d == first)
        {
            return Ok(Self::Uniform(first.recip()));
        }
        let mut inverse = Buffer::zeroed(diagonal.len())?;
        vector::update(exec, &mut inverse, diagonal, |_, d| d.recip());
        Ok(Self::Varying(inverse))
    }

    /// The identity, but for `rows`, which are brought down to the `least` diagonal. No method
    /// without a preconditioner could otherwise get past a penalty.
    pub fn levelling(
        diagonal: &[f64],
        least: f64,
        rows: impl Iterator<Item = usize>,
    ) -> Result<Self, OutOfMemory> {
        let mut rows = rows.peekable();
        if rows.peek().is_none() {
            return Ok(Self::IDENTITY);
        }
        let mut weights = Buffer::zeroed(diagonal.len())?;
        weights.fill(1.0);
        rows.for_each(|i| weights[i] = least / diagonal[i]);
        Ok(Self::Varying(weights))
    }
}

impl Preconditioner for Jacobi {
    fn apply(&mut self, exec: Exec, r: &[f64], _: f64) -> f64 {
        match self {
            Self::Uniform(weight) => *weight * vector::dot(exec, r, r),
            Self::Varying(weights) => vector::weighted_squares(exec, r, weights),
        }
    }

    fn z<'a>(&'a self, r: &'a [f64]) -> Lazy<'a> {
        match self {
            Self::Uniform(weight) => Lazy::Scaled(*weight, r),
            Self::Varying(weights) => Lazy::Product(weights, r),
        }
    }

    fn subtract(&mut self, exec: Exec, r: &mut [f64], alpha: f64, q: &[f64]) -> (f64, Option<f64>) {
        let [rr, rz] = match self {
            Self::Uniform(weight) => {
                let rr = vector::subtract(exec, r, alpha, q);
                [rr, *weight * rr]
            }
            Self::Varying(weights) => vector::subtract_weighted(exec, r, alpha, q, weights),
        };
        (rr, Some(rz))
    }

    fn for_columns(&mut self) -> Result<Option<Box<dyn ColumnsPreconditioner + '_>>, OutOfMemory> {
        Ok(Some(Box::new(&*self)))
    }
}

impl ColumnsPreconditioner for &Jacobi {
    fn apply(&mut self, exec: Exec, r: &[Lanes], _: Lanes, z: &mut [Lanes]) -> Lanes {
        exec.pass(
            r.len(),
            z,
            #[inline(always)]
            |rows, z: &mut [Lanes]| {
                for (i, z) in rows.clone().zip(&mut *z) {
                    columns::keep_rows_apart();
                    let weight = match self {
                        Jacobi::Uniform(weight) => *weight,
                        Jacobi::Varying(weights) => weights[i],
                    };
                    *z = r[i].map(|r| weight * r);
                }
                columns::block_dots(&r[rows], z)
            },
        )
    }
}
