//! A prepared matrix with its method and vectors: all that a solver does, for any team.
//!
//! The caller's vectors are this rank's part. Every call is collective.

use std::sync::Mutex;

use super::choices::Reuse;
use super::memory::Memory;
use super::options::Builder;
use super::prepared::Prepared;
use super::report::Report;
use super::request::Request;
use super::solve::Solve;
use crate::error::{Error, subject};
use crate::kernel::float_environment::FloatGuard;
use crate::kernel::{Exec, census, vector};
use crate::matrix::analysis::Input;
use crate::method::{Iteration, Vectors};
use crate::observer::Observer;
use crate::team::Team;

pub(crate) struct Engine<C> {
    pub options: Builder,
    pub prepared: Prepared<C>,
    pub(super) method: Box<dyn Iteration>,
    pub(super) vectors: Vectors,
    memory: Option<Memory>,
}

impl<C: Team> Engine<C> {
    pub fn new(
        exec: Exec,
        input: Input<C>,
        options: &Builder,
        observer: &mut dyn Observer,
    ) -> Result<Self, Error> {
        input.rows.team().clone().together(|| {
            let prepared = Prepared::new(exec, input, options, &Mutex::new(observer))?;
            let memory = Memory::new(options.remember, prepared.diagonal.len())?;
            let (mut method, vectors) =
                (options.iteration(), Vectors::new(prepared.diagonal.len())?);
            method.retune(prepared.spectrum_scale());
            Ok(Self { options: options.clone(), prepared, method, vectors, memory })
        })
    }

    /// Changes options that set-up does not depend on.
    pub fn set_options(&mut self, options: Builder) -> Result<(), Error> {
        let _environment = FloatGuard::hold();
        options.check()?;
        if options.eigenvalue_bounds != self.options.eigenvalue_bounds
            || options.max_iterations != self.options.max_iterations
        {
            self.method = options.iteration();
            self.method.retune(self.prepared.spectrum_scale());
        }
        self.options = options;
        Ok(())
    }

    pub fn solve(&mut self, exec: Exec, request: Request) -> Result<Report, Error> {
        census::phase("solve");
        let Self { options, prepared, method, vectors: v, memory } = self;
        Solve { exec, options, system: prepared, method: &mut **method, v, memory: memory.as_mut() }
            .run(request)
    }

    pub fn update(
        &mut self,
        exec: Exec,
        input: Input<C>,
        reuse: Reuse,
        observer: &mut dyn Observer,
    ) -> Result<Reuse, Error> {
        let done = self.prepared.update(exec, input, &self.options, reuse, &Mutex::new(observer));
        self.memory.iter_mut().for_each(|memory| memory.is_stale = true);
        self.method.retune(self.prepared.spectrum_scale());
        done
    }

    /// z = M⁻¹r in the caller's units and numbering.
    pub fn precondition(&mut self, exec: Exec, r: &[f64], z: &mut [f64]) -> Result<(), Error> {
        self.prepared.transform.check_system(exec, r, z, false)?;
        self.apply_preconditioner(exec, r, z);
        Ok(())
    }

    /// [`precondition`](Self::precondition) for vectors that are known to fit.
    pub fn apply_preconditioner(&mut self, exec: Exec, r: &[f64], z: &mut [f64]) {
        self.prepared.settle_trial(exec);
        let (Prepared { transform, null, preconditioning, .. }, v) =
            (&mut self.prepared, &mut self.vectors);
        let unit = vector::unit_scale(transform.team().max_abs(exec, r));
        transform.placement.gather(exec, r, unit, &mut v.r);
        null.project(exec, &mut v.r);
        let m = preconditioning.current.seam();
        m.apply(exec, &v.r, 1.0);
        m.z(&v.r).store(exec, &mut v.p);
        null.project(exec, &mut v.p);
        transform.placement.scatter(exec, &v.p, transform.scale / unit, z);
        for fixed in transform.lone() {
            z[fixed.row as usize] = r[fixed.row as usize] / fixed.diagonal;
        }
    }

    /// y = Ax with the caller's A. Only the lengths are checked.
    pub fn multiply(&mut self, exec: Exec, x: &[f64], y: &mut [f64]) -> Result<(), Error> {
        let (Prepared { transform, matrix, .. }, v) = (&mut self.prepared, &mut self.vectors);
        let rows = transform.placement.partition();
        rows.team
            .together(|| rows.check_length(subject::X, x).and(rows.check_length(subject::Y, y)))?;
        if transform.is_identity() {
            matrix.multiply(exec, x, y);
        } else {
            transform.multiply(exec, matrix, 1.0, x, &mut v.p, &mut v.q);
            transform.placement.scatter(exec, &v.q, 1.0, y);
        }
        Ok(())
    }

    /// Removes from v its part in the null space.
    pub fn project(&mut self, exec: Exec, v: &mut [f64]) -> Result<(), Error> {
        let Prepared { transform, null, .. } = &mut self.prepared;
        transform.team().together(|| transform.placement.partition().check(subject::VECTOR, v))?;
        if null.dimension() > 0 {
            transform.placement.gather(exec, v, 1.0, &mut self.vectors.r);
            null.project(exec, &mut self.vectors.r);
            transform.placement.scatter(exec, &self.vectors.r, 1.0, v);
        }
        Ok(())
    }
}
