//! Entries in any order become sorted rows, with duplicates summed in the order of the file.

mod gather;
mod scatter;
mod tidy;
mod triplets;

pub(crate) use gather::Gather;
use scatter::Survey;
pub(crate) use tidy::from_rows;
pub(crate) use triplets::{Symmetry, Triplets};

use super::error::Error;
use crate::csr_matrix::CsrMatrix;
use crate::kernel::Exec;

impl Triplets {
    pub fn into_matrix(
        mut self,
        shape: (usize, usize),
        symmetry: Symmetry,
        exec: Exec,
    ) -> Result<CsrMatrix, Error> {
        let mut survey = Survey::of(&self, exec);
        if symmetry != Symmetry::General && survey.above {
            self.fold_down(symmetry)?;
            survey = Survey::of(&self, exec);
        }
        let rows = if survey.by_rows && symmetry == Symmetry::General {
            scatter::in_place(self, shape.0, exec)?
        } else {
            let rows = scatter::to_rows(&self, &survey, shape.0, symmetry.sign(), exec)?;
            drop(self);
            rows
        };
        from_rows(shape, rows, survey.by_rows || survey.by_columns, exec)
    }
}
