//! What a method sees of its system.

use std::ops::ControlFlow;

use super::lanczos::Ritz;
use super::status::Breakdown;
use crate::kernel::columns::Lanes;
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Buffer, Exec, Layout, OutOfMemory};

/// A symmetric matrix, known by its action. Sums that it returns cover all ranks.
pub(crate) trait Operator {
    /// q = Ap. Returns pᵀq.
    fn apply(&mut self, exec: Exec, p: &[f64], q: &mut [f64]) -> f64;

    /// r = b − Ax. Returns rᵀr.
    fn residual(&mut self, exec: Exec, b: &[f64], x: &[f64], r: &mut [f64]) -> f64 {
        self.apply(exec, x, r);
        vector::update(exec, r, b, |ax, b| b - ax);
        vector::dot(exec, r, r)
    }

    /// Removes from v its part in the null space.
    fn project(&mut self, _: Exec, _v: &mut [f64]) {}

    /// The same for a direction, where the null space is known too roughly for x to drift along it.
    fn confine(&mut self, _: Exec, _p: &mut [f64]) {}

    /// Adds up two values over all ranks. `z` is given if it was just formed, since confining the
    /// next direction takes sums of it, which can travel along.
    fn total(&mut self, _: Exec, own: [f64; 2], _z: Option<Lazy>) -> [f64; 2] {
        own
    }

    /// pᵀDp and qᵀD⁻¹q over all ranks, where D is the diagonal of A, or something of its size.
    fn diagonal_norms(&mut self, _: Exec, _p: &[f64], _q: &[f64]) -> Option<[f64; 2]> {
        None
    }

    /// The first row of this rank, if sums are messages between ranks.
    fn first_row(&self) -> Option<u64> {
        None
    }
}

impl Operator for &Layout {
    fn apply(&mut self, exec: Exec, p: &[f64], q: &mut [f64]) -> f64 {
        self.multiply_dot(exec, p, q)
    }

    fn residual(&mut self, exec: Exec, b: &[f64], x: &[f64], r: &mut [f64]) -> f64 {
        Layout::residual(self, exec, b, x, r);
        vector::dot(exec, r, r)
    }
}

/// An approximate inverse M⁻¹, symmetric and positive definite. Its sums cover this rank's rows.
pub(crate) trait Preconditioner {
    /// Prepares z = M⁻¹r and returns rᵀz. `size` is roughly ‖r‖, the same in every process.
    fn apply(&mut self, exec: Exec, r: &[f64], size: f64) -> f64;

    /// The z of the last application to this r.
    fn z<'a>(&'a self, r: &'a [f64]) -> Lazy<'a>;

    /// r −= αq. Returns rᵀr, and also rᵀz if M⁻¹ could be applied in the same pass.
    fn subtract(&mut self, exec: Exec, r: &mut [f64], alpha: f64, q: &[f64]) -> (f64, Option<f64>) {
        (vector::subtract(exec, r, alpha, q), None)
    }

    /// The same for several vectors at once, in one process, if it can do that.
    fn for_columns(&mut self) -> Result<Option<Box<dyn ColumnsPreconditioner + '_>>, OutOfMemory> {
        Ok(None)
    }
}

/// An approximate inverse with room for several interleaved vectors.
pub(crate) trait ColumnsPreconditioner {
    /// z = M⁻¹r. Returns rᵀz of each column. `sizes` are roughly the norms of r.
    fn apply(&mut self, exec: Exec, r: &[Lanes], sizes: Lanes, z: &mut [Lanes]) -> Lanes;
}

/// The right-hand side, the iterate, its residual, the direction, and A times the direction.
#[derive(Debug, Default)]
pub(crate) struct Vectors {
    pub b: Buffer<f64>,
    pub x: Buffer<f64>,
    pub r: Buffer<f64>,
    pub p: Buffer<f64>,
    pub q: Buffer<f64>,
    /// An earlier iterate. Its memory is never touched unless the residual rises.
    pub best: Buffer<f64>,
}

impl Vectors {
    pub fn new(n: usize) -> Result<Self, OutOfMemory> {
        let new = || Buffer::zeroed(n);
        Ok(Self { b: new()?, x: new()?, r: new()?, p: new()?, q: new()?, best: new()? })
    }
}

/// One iterative method.
pub(crate) trait Iteration: Send {
    /// Forgets all but x and r. The caller has settled x and zeroed p.
    fn restart(&mut self);

    /// Forgets what was learnt about the spectrum too, as for a new solve or preconditioner.
    fn reset(&mut self) {
        self.restart();
    }

    /// The matrix or the preconditioner has changed. The eigenvalues of M⁻¹A in the working system
    /// are now `scale` times those in the caller's.
    fn retune(&mut self, _scale: f64) {}

    /// Does any long work that the next step needs, and gives it up if `poll` says so.
    fn prepare(
        &mut self,
        _: &mut System,
        _: &mut Vectors,
        _poll: &mut dyn FnMut() -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>, Breakdown> {
        Ok(ControlFlow::Continue(()))
    }

    /// Takes one step and returns ‖r‖² by the recurrence. It must not count on q keeping its value.
    fn step(&mut self, system: &mut System, v: &mut Vectors) -> Result<f64, Breakdown>;

    /// Brings x up to date: a step may leave x += αp to the next one, which reads p anyway.
    fn settle(&mut self, exec: Exec, v: &mut Vectors);

    /// Whether a step leaves x as it was before the step, until it is settled.
    fn lags(&self) -> bool {
        false
    }

    /// What the method's own coefficients say about the spectrum of M⁻¹A.
    fn ritz(&mut self) -> Option<Ritz> {
        None
    }
}

/// The two seams together, in the operations that methods are written in.
pub(crate) struct System<'a> {
    pub exec: Exec,
    operator: &'a mut dyn Operator,
    preconditioner: &'a mut dyn Preconditioner,
    /// rᵀz, if it came with the last update of r.
    rz_ahead: Option<f64>,
    /// The last ‖r‖ known.
    pub(super) size: f64,
    /// The last pᵀAp.
    last_curvature: f64,
}

impl<'a> System<'a> {
    pub fn new(
        exec: Exec,
        operator: &'a mut dyn Operator,
        preconditioner: &'a mut dyn Preconditioner,
    ) -> Self {
        Self { exec, operator, preconditioner, rz_ahead: None, size: 1.0, last_curvature: 0.0 }
    }

    /// The sum of a value over all ranks.
    pub fn total(&mut self, own: f64) -> f64 {
        self.operator.total(self.exec, [own, 0.0], None)[0]
    }

    pub fn first_row(&self) -> u64 {
        self.operator.first_row().unwrap_or(0)
    }

    /// Prepares z = M⁻¹r and returns rᵀz.
    pub fn precondition(&mut self, r: &[f64]) -> Result<f64, Breakdown> {
        let rz = self.rz_ahead.take().unwrap_or_else(|| {
            let own = self.preconditioner.apply(self.exec, r, self.size);
            self.operator.total(self.exec, [own, 0.0], Some(self.preconditioner.z(r)))[0]
        });
        positive(rz, Breakdown::Preconditioner)
    }

    /// x += αp, then p = z + βp.
    pub fn advance(&mut self, v: &mut Vectors, alpha: f64, beta: f64) {
        vector::advance(self.exec, &mut v.x, alpha, &mut v.p, self.preconditioner.z(&v.r), beta);
        self.operator.confine(self.exec, &mut v.p);
    }

    /// q = Ap. Returns pᵀAp.
    pub fn curvature(&mut self, p: &[f64], q: &mut [f64]) -> Result<f64, Breakdown> {
        self.last_curvature = self.operator.apply(self.exec, p, q);
        positive(self.last_curvature, Breakdown::Curvature)
    }

    /// pᵀAp/pᵀDp of the last direction, if A nearly annihilates it. An indefinite A can give a
    /// small pᵀAp with a large Ap, which a semi-definite one cannot.
    pub fn flatness(&mut self, p: &[f64], q: &[f64]) -> Option<f64> {
        const SMALL: f64 = 1e-4;
        let [of_p, of_q] = self.operator.diagonal_norms(self.exec, p, q)?;
        let flatness = self.last_curvature / of_p;
        (flatness.abs() <= SMALL && of_q <= (1e3 * flatness.abs()).max(1e-11) * of_p)
            .then_some(flatness)
    }

    /// r −= αq. Returns rᵀr.
    pub fn subtract(&mut self, r: &mut [f64], alpha: f64, q: &[f64]) -> f64 {
        let (rr, mut rz) = self.preconditioner.subtract(self.exec, r, alpha, q);
        // Between ranks a sum costs so much that two travel together, even if one may go unused.
        if rz.is_none() && self.operator.first_row().is_some() {
            rz = Some(self.preconditioner.apply(self.exec, r, self.size));
        }
        let z = rz.map(|_| self.preconditioner.z(r));
        let [rr, total_rz] = self.operator.total(self.exec, [rr, rz.unwrap_or(0.0)], z);
        (self.size, self.rz_ahead) = (rr.sqrt(), rz.map(|_| total_rz));
        rr
    }

    /// out = b − Ax, freshly computed. Returns its norm.
    pub fn true_residual(&mut self, b: &[f64], x: &[f64], out: &mut [f64]) -> f64 {
        self.operator.residual(self.exec, b, x, out).sqrt()
    }

    /// Removes from v its part in the null space.
    pub fn project(&mut self, v: &mut [f64]) {
        self.operator.project(self.exec, v);
    }

    /// Tells the system that r was replaced by one of this norm.
    pub fn replaced_residual(&mut self, size: f64) {
        (self.size, self.rz_ahead) = (size, None);
    }
}

fn positive(value: f64, otherwise: Breakdown) -> Result<f64, Breakdown> {
    match value {
        _ if !value.is_finite() => Err(Breakdown::NotFinite),
        _ if value > 0.0 => Ok(value),
        _ => Err(otherwise),
    }
}
