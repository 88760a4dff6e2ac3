//! Multigrid for a hierarchical basis of high order.
//!
//! Smooth error lives on the vertex functions, whose block of A is the matrix of linear elements.
//! That block gets multigrid. The other functions are local, so their block is well conditioned on
//! any mesh, and gets an approximate inverse. The two are applied side by side.

use super::Source;
use super::amg::descent::{HeldLevel, Level};
use super::amg::nodal::levels::Nodal;
use super::amg::{Amg, Precision};
use super::fsai::Fsai;
use crate::error::Error;
use crate::kernel::block::Modes;
use crate::kernel::vector::Lazy;
use crate::kernel::{Csr, Exec, memory};
use crate::matrix::hierarchical::Vertices;
use crate::matrix::null_space::NullSpace;
use crate::matrix::scan::survey;
use crate::method::Preconditioner;
use crate::monitor::Monitor;
use crate::observer::Phase;
use crate::team::alone::Alone;
use crate::team::product::Product;
use crate::team::rows::Rows;

pub(crate) struct TwoLevel {
    vertex_rows: Vec<u32>,
    pub multigrid: Amg<Alone>,
    others: Fsai,
    /// r on the vertex rows, and then z there.
    part: Vec<f64>,
}

impl TwoLevel {
    /// `None` if the block of the vertex rows is indefinite, and with it the matrix.
    pub fn new(
        exec: Exec,
        source: Source,
        vertices: &Vertices,
        precision: Precision,
        monitor: &dyn Monitor,
    ) -> Result<Option<Self>, Error> {
        let Vertices { components, rows: vertex_rows } = vertices;
        let (a, n) = (source.matrix, vertex_rows.len());
        let mut numbers = memory::filled(u32::MAX, a.width())?;
        (0..).zip(vertex_rows).for_each(|(k, &i)| numbers[i as usize] = k);
        let block = Csr::build(exec, (n, n), 16 * n, |rows, sink| {
            let mut row = Vec::new();
            vertex_rows[rows].iter().try_for_each(|&i| {
                let entries = a.entries(i as usize).map(|(j, value)| (numbers[j], value));
                row.clear();
                row.extend(entries.filter(|entry| entry.0 != u32::MAX));
                sink.push_entries(&row)
            })
        })?;
        let mut rows = Rows::whole(block);
        let fine = Product::new(exec, &mut rows, 1.0)?;
        let part = memory::collect(vertex_rows.iter().map(|&i| source.diagonal[i as usize]))?;
        // With no boundary condition the block is singular, though the rows of A do not sum to zero.
        let null = NullSpace::find(exec, &rows, &survey(exec, &rows)?, &[])?;
        let level = Level { rows: &rows, diagonal: &part, anchors: null.anchors(), monitor };
        let multigrid = match *components {
            1 => Amg::new(exec, &level, &fine, precision)?,
            size => {
                let translations = (0..n * size).map(|k| f64::from(k / size % size == k % size));
                let modes = &Modes { count: size, values: memory::collect(translations)? };
                let nodal =
                    Nodal { size, slots: &memory::collect(0..n as u32)?, modes, blocks: None };
                Amg::on_nodes(exec, &mut HeldLevel::of(&level), &fine, &nodal, precision)?
            }
        };
        let Some(multigrid) = multigrid else { return Ok(None) };
        let watcher = &|done| monitor.poll(Phase::Factoring, done);
        let others = Fsai::new(exec, &Alone, source, vertex_rows, precision, watcher)?;
        Ok(Some(Self { vertex_rows: vertex_rows.to_vec(), multigrid, others, part }))
    }
}

impl Preconditioner for TwoLevel {
    fn apply(&mut self, exec: Exec, r: &[f64], size: f64) -> f64 {
        self.part.iter_mut().zip(&self.vertex_rows).for_each(|(part, &i)| *part = r[i as usize]);
        let rz = self.multigrid.apply(exec, &self.part, size) + self.others.apply(exec, r, size);
        self.multigrid.z(r).store(exec, &mut self.part);
        self.others.fill(&self.vertex_rows, &self.part);
        rz
    }

    fn z<'a>(&'a self, r: &'a [f64]) -> Lazy<'a> {
        self.others.z(r)
    }
}
