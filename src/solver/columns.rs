//! Several right-hand sides in one call.
//!
//! Where it can, a batch of columns first advances in step. Each column then goes through the
//! ordinary solve from where it got to, so that its status is verified like any other.

use std::ops::{ControlFlow, Range};
use std::time::Instant;

use super::choices::Method;
use super::engine::Engine;
use super::limits::Limits;
use super::prepared::Prepared;
use super::report::{Estimates, Report};
use super::request::Request;
use super::solve::Solvable;
use crate::error::Error;
use crate::kernel::columns::{self, WIDTH};
use crate::kernel::float_environment::with_callers_environment;
use crate::kernel::{Exec, vector};
use crate::method::lockstep::{Block, Column, Lockstep};
use crate::observer::{Observer, Phase, Progress};
use crate::team::Team;

/// Fewer columns than this gain nothing from a batch.
const FEWEST: usize = 3;

/// A batch aims a little below the target, so that the true residual meets it too, but no lower
/// than this share of its first residual, where a recurrence begins to drift.
const MARGIN: f64 = 0.98;
const DEEPEST: f64 = 1e-12;

/// What a batch has done for one column.
struct Head {
    column: Column,
    /// bᵀx, which is about the squared A-norm of x.
    energy: f64,
    first_residual: f64,
    seconds: f64,
}

impl<C: Team> Engine<C> {
    /// Solves for each of `count` right-hand sides, which lie one after another in b and in x.
    pub fn solve_columns(
        &mut self,
        exec: Exec,
        count: usize,
        mut request: Request,
    ) -> Result<Vec<Report>, Error> {
        self.prepared.transform.check_columns(count, request.b, request.x, request.from_x)?;
        let (mut reports, mut block) = (Vec::new(), None);
        while reports.len() < count {
            let batch = reports.len()..count.min(reports.len() + WIDTH);
            let mut heads = Vec::new();
            self.prepared.begin();
            if batch.len() >= FEWEST && self.may_batch() && !request.observer.wants_iterate() {
                // Without the memory for a batch, the columns are solved one at a time.
                block = block.or_else(|| Block::new(self.prepared.diagonal.len()).ok());
                heads.extend(
                    block
                        .iter_mut()
                        .flat_map(|block| self.advance(exec, block, batch.clone(), &mut request)),
                );
            }
            if heads.is_empty() {
                reports.push(self.finish(exec, batch.start, None, &mut request)?);
            }
            for (column, head) in batch.zip(heads) {
                reports.push(self.finish(exec, column, Some(head), &mut request)?);
            }
        }
        Ok(reports)
    }

    fn may_batch(&self) -> bool {
        let (options, prepared) = (&self.options, &self.prepared);
        let is_plain = options.reduce.is_none() && options.remember == 0;
        let is_cg = matches!(options.method, Method::Cg | Method::Direct);
        let is_regular = !prepared.null.is_inexact() && prepared.preconditioning.defect.is_none();
        is_plain
            && is_cg
            && is_regular
            && !C::SENDS_MESSAGES
            && !prepared.is_on_trial()
            && !prepared.diagonal.is_empty()
    }

    /// Advances a batch of columns in step, and leaves their iterates in x. Returns nothing if the
    /// preconditioner takes one vector at a time.
    fn advance(
        &mut self,
        exec: Exec,
        block: &mut Block,
        batch: Range<usize>,
        request: &mut Request,
    ) -> Vec<Head> {
        let (start, options, v) = (Instant::now(), &self.options, &mut self.vectors);
        let most_steps =
            options.max_iterations.min(self.prepared.unreviewed_steps(options.rtol.recip()));
        let Prepared { matrix, transform, null, preconditioning, .. } = &mut self.prepared;
        let Ok(Some(mut preconditioner)) = preconditioning.current.seam().for_columns() else {
            return Vec::new();
        };
        let (n, Request { b, x, from_x, observer }) = (v.b.len(), request);
        let of = |j: usize| j * n..(j + 1) * n;

        // The guesses are staged in p, and their residuals in q.
        let (mut loads, mut columns) = (Vec::new(), Vec::new());
        for (c, j) in batch.clone().enumerate() {
            let (y, r) = (&mut block.p[of(c)], &mut block.q[of(c)]);
            let loaded = transform.load(exec, null, &b[of(j)], &mut v.b);
            let mut first = f64::INFINITY;
            if *from_x && vector::max_abs(exec, &x[of(j)]) > 0.0 {
                transform.load_guess(exec, &loaded, &x[of(j)], y);
                null.project(exec, y);
                matrix.residual(exec, &v.b, y, r);
                first = vector::norm(exec, r);
            }
            if first.is_nan() || first * DEEPEST >= loaded.working {
                vector::fill(exec, y, 0.0);
                vector::copy(exec, r, &v.b);
                first = loaded.working;
            }
            let limits = Limits::new(options, &loaded);
            let target = MARGIN * limits.target(transform.has_fixed() || null.dimension() > 0);
            columns.push(Column::new(first, target.max(DEEPEST * first), most_steps));
            loads.push((loaded, limits.reference, first));
        }
        for (staged, rows) in [(&mut block.p, &mut block.x), (&mut block.q, &mut block.r)] {
            vector::fill(exec, &mut staged[batch.len() * n..], 0.0);
            columns::interleave(exec, rows.as_chunks_mut().0, staged);
        }

        let watch = &mut |c: usize, column: &Column| {
            let (loaded, reference, _) = loads[c];
            let progress =
                Progress::scaled(column.steps, column.residual, loaded.scale, reference, None);
            with_callers_environment(|| {
                observer.observe(&Progress { column: batch.start + c, ..progress })
            })
        };
        let preconditioner = &mut *preconditioner;
        Lockstep { exec, matrix: &matrix.own, preconditioner, watch }.run(
            block,
            &mut columns,
            most_steps,
        );

        columns::separate(exec, &mut block.p, block.x.as_chunks().0);
        let seconds = start.elapsed().as_secs_f64() / batch.len() as f64;
        let store = |(c, column): (usize, Column)| {
            let (j, y, (loaded, _, first)) = (batch.start + c, &mut block.p[of(c)], loads[c]);
            // An iterate that ran away is no use as a guess.
            let has_failed = column.residual.is_nan()
                || column.residual > first
                    && !column.is_interrupted
                    && column.steps < options.max_iterations;
            if has_failed {
                vector::fill(exec, y, 0.0);
            }
            // A guess that took no step stays exactly as it came.
            if column.steps > 0 || !*from_x {
                transform.store(exec, &b[of(j)], &loaded, y, &mut x[of(j)]);
            }
            transform.placement.gather(exec, &b[of(j)], loaded.scale, &mut v.b);
            Head { column, energy: vector::dot(exec, &v.b, y), first_residual: first, seconds }
        };
        columns.into_iter().enumerate().map(store).collect()
    }

    /// The ordinary solve of one column, whose report then counts the steps of its batch too.
    fn finish(
        &mut self,
        exec: Exec,
        column: usize,
        head: Option<Head>,
        request: &mut Request,
    ) -> Result<Report, Error> {
        let n = self.prepared.transform.placement.partition().own_len();
        let (b, x) = (&request.b[column * n..][..n], &mut request.x[column * n..][..n]);
        let observer = &mut OfColumn {
            observer: request.observer,
            column,
            head: head.as_ref().map(|head| &head.column),
        };
        let steps = head.as_ref().map_or(0, |head| head.column.steps);
        self.options.max_iterations -= steps;
        let report =
            self.solve(exec, Request { b, x, from_x: request.from_x || steps > 0, observer });
        self.options.max_iterations += steps;
        let mut report = report?;
        let Some(Head { column, energy, first_residual, seconds }) = head.filter(|_| steps > 0)
        else {
            return Ok(report);
        };
        if report.converged() && report.iterations == 0 {
            self.prepared.record_column(steps, first_residual / column.residual);
        }
        let fall = column.residual / column.previous;
        report.estimates = report
            .estimates
            .or(column.lanczos.ritz().map(|ritz| Estimates::new(ritz, fall, energy)));
        report.iterations += steps;
        report.remarks.kept_guess = false;
        report.route.prepend(steps, seconds);
        Ok(report)
    }
}

/// Tells an observer which right-hand side it is seeing, and counts on from its batch's steps.
struct OfColumn<'a> {
    observer: &'a mut dyn Observer,
    column: usize,
    head: Option<&'a Column>,
}

impl Observer for OfColumn<'_> {
    fn observe(&mut self, progress: &Progress<'_>) -> ControlFlow<()> {
        match self.head {
            Some(head) if head.is_interrupted => ControlFlow::Break(()),
            Some(_) if progress.iteration == 0 => ControlFlow::Continue(()),
            head => {
                let iteration = progress.iteration + head.map_or(0, |head| head.steps);
                self.observer.observe(&Progress { iteration, column: self.column, ..*progress })
            }
        }
    }

    fn wants_iterate(&self) -> bool {
        self.observer.wants_iterate()
    }

    fn estimating(&mut self) -> ControlFlow<()> {
        self.observer.estimating()
    }

    fn preparing(&mut self, phase: Phase, done: f64) -> ControlFlow<()> {
        self.observer.preparing(phase, done)
    }
}
