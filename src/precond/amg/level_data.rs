//! What a cycle needs beside its matrices, collected level by level as they are formed.

use crate::error::Error;
use crate::kernel::block::BlockDiagonal;
use crate::kernel::progress::UNWATCHED;
use crate::kernel::{Csr, Exec, OutOfMemory, memory, vector};
use crate::precond::Source;
use crate::precond::cholesky::{Cholesky, Failure, Plan, Settings};
use crate::team::Team;

/// Rounding leaves a coarse diagonal uncertain by about this share of its mass.
const DIAGONAL_NOISE: f64 = 1e-14;

/// Rounding can leave the coarsest level with a pivot that is negative by this share of its diagonal.
const SETTINGS: Settings = Settings { is_single: false, is_shifted: false, slack: 1e-3 };

/// An `f32` cycle errs by about ε√κ in the A-norm, and its values must fit the exponent range.
const SINGLE_CONDITION: f64 = 1e9;
const SINGLE_SPREAD: f64 = 1e36;

/// Where the least diagonal is put, which leaves most of an `f32`'s range to the greater ones.
const LEAST_DIAGONAL: f64 = 1.0 / (1 << 20) as f64;

#[derive(Debug)]
pub(crate) struct LevelData {
    /// The ℓ1 diagonal of every level.
    pub l1: Vec<Vec<f64>>,
    /// Or, for levels of nodes, the inverse of their diagonal blocks.
    pub inverse_blocks: Vec<BlockDiagonal>,
    /// The factor of the last level, unless coarsening ended because smoothing is enough there.
    pub factor: Option<Cholesky>,
    /// A lower estimate of κ(D⁻¹A), from the Rayleigh quotients of coarse functions.
    pub condition: f64,
    /// The extremes of the ℓ1 diagonals.
    pub least: f64,
    pub greatest: f64,
}

/// The diagonal of a coarse level, and its mass: the finest diagonal, restricted.
pub(crate) struct Diagonals {
    pub diagonal: Vec<f64>,
    pub mass: Vec<f64>,
}

impl LevelData {
    pub fn new() -> Self {
        Self {
            l1: Vec::new(),
            inverse_blocks: Vec::new(),
            factor: None,
            condition: 0.0,
            least: f64::INFINITY,
            greatest: 0.0,
        }
    }

    /// Takes the next level, with its ℓ1 diagonal.
    pub fn add_level(&mut self, exec: Exec, l1: Vec<f64>) {
        self.widen(exec, &l1);
        self.l1.push(l1);
    }

    /// Takes the next level of nodes, with its diagonal by entries and its inverse by blocks.
    pub fn add_block_level(&mut self, exec: Exec, diagonal: &[f64], inverse: BlockDiagonal) {
        self.widen(exec, diagonal);
        self.inverse_blocks.push(inverse);
    }

    fn widen(&mut self, exec: Exec, diagonal: &[f64]) {
        let (least, greatest) = vector::extremes(exec, diagonal);
        (self.least, self.greatest) = (self.least.min(least), self.greatest.max(greatest));
    }

    /// Factors the last level. False if it is indefinite.
    pub fn add_factor(&mut self, exec: Exec, level: Source, mass: &[f64]) -> Result<bool, Error> {
        let plan = Plan::new(exec, level, UNWATCHED);
        self.factor = Failure::triage(plan.and_then(|plan| plan.factor(SETTINGS, UNWATCHED)))?;
        let Some(factor) = &mut self.factor else { return Ok(false) };
        let response = factor.solve(|b| b.copy_from_slice(mass));
        self.condition = self.condition.max(vector::max_abs(exec, response));
        Ok(true)
    }

    /// Finds the diagonal of a coarse matrix, and what it shows of the condition.
    pub fn diagonals(
        &mut self,
        exec: Exec,
        coarse: &Csr,
        mass: Vec<f64>,
        anchors: &[u32],
    ) -> Result<Diagonals, OutOfMemory> {
        let mut diagonal = memory::zeroed(coarse.height())?;
        exec.pass(coarse.height(), &mut diagonal[..], |rows, diagonal: &mut [f64]| {
            for (i, diagonal) in rows.zip(diagonal) {
                let own = coarse.entries(i).find(|entry| entry.0 == i).map_or(0.0, |entry| entry.1);
                *diagonal = own.abs().max(DIAGONAL_NOISE * mass[i]);
            }
        });
        // A floating component that has shrunk to one row has only noise left on its diagonal.
        for i in anchors.iter().map(|&i| i as usize) {
            if coarse.entries(i).all(|(j, _)| j == i) {
                diagonal[i] = mass[i];
            }
        }
        let ratios = mass.iter().zip(&diagonal).map(|(mass, d)| mass / d);
        self.condition = ratios.fold(self.condition, f64::max);
        Ok(Diagonals { diagonal, mass })
    }

    /// Widens the estimates to those of all ranks, so that they choose one precision and scale.
    pub fn agree(&mut self, team: &impl Team) -> Result<(), Error> {
        team.checkpoint()?;
        self.condition = team.greatest(self.condition);
        (self.least, self.greatest) = (team.least(self.least), team.greatest(self.greatest));
        Ok(())
    }

    pub fn suits_single_precision(&self) -> bool {
        self.condition <= SINGLE_CONDITION && self.greatest <= SINGLE_SPREAD * self.least
    }

    /// The multiple of its matrices that a cycle holds.
    pub fn scale(&self) -> f64 {
        if self.suits_single_precision() {
            LEAST_DIAGONAL * vector::unit_scale(self.least)
        } else {
            1.0
        }
    }
}
