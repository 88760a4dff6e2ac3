//! The observer of an inspection: it shows progress, counts the work, and obeys Ctrl-C.
//!
//! Work is counted in steps of CG with Jacobi and never by the clock, so that a report repeats.

use std::ops::ControlFlow;

use sqrtk::{CsrMatrix, Error, Observer, Phase, Preconditioner, Progress, Report};

use crate::interrupt;
use crate::progress::Meter;

/// A spectrum may cost this many times the set-up and solve for a random b.
const SOLVES: f64 = 2.0;

/// What a set-up counts as.
const SET_UP: f64 = 150.0;

/// The entries that any spectrum may pass over, which take a second or two.
const FREE_ENTRIES: f64 = 4e9;

pub struct Watch<'a> {
    meter: &'a mut Meter,
    task: &'static str,
    /// `None` in the solve for a random b, which runs to its end.
    budget: Option<Budget>,
    spent: f64,
    steps: usize,
}

/// The work that one spectrum may take, and what its steps cost.
#[derive(Clone, Copy)]
pub struct Budget {
    pub work: f64,
    /// False if the work may go on beyond that.
    pub binds: bool,
    pub solve_step: f64,
    pub lanczos_step: f64,
}

impl Budget {
    /// For the spectrum of A, found with the solver that gave this report.
    pub fn after(solve: &Report, a: &CsrMatrix, binds: bool) -> Self {
        let stages = solve.route().iter();
        let steps = stages.map(|stage| stage.iterations as f64 * step_cost(stage.preconditioner));
        let free = FREE_ENTRIES / (a.nnz() as f64 + 6.0 * a.rows() as f64);
        let work = free.max(SOLVES * (SET_UP + steps.sum::<f64>()));
        Self { work, binds, solve_step: step_cost(solve.preconditioner()), lanczos_step: 1.0 }
    }

    /// The same amount for the spectrum of M⁻¹A.
    pub fn under(self, preconditioner: Preconditioner) -> Self {
        Self { lanczos_step: step_cost(preconditioner), ..self }
    }
}

fn step_cost(preconditioner: Preconditioner) -> f64 {
    match preconditioner {
        Preconditioner::None | Preconditioner::Jacobi => 1.0,
        Preconditioner::Amg | Preconditioner::Cholesky => 5.0,
        _ => 3.0,
    }
}

impl<'a> Watch<'a> {
    pub fn new(meter: &'a mut Meter) -> Self {
        Self { meter, task: "", budget: None, spent: 0.0, steps: 0 }
    }

    /// Begins the next task, unless Ctrl-C was pressed.
    pub fn begin(&mut self, task: &'static str, budget: Option<Budget>) -> Result<(), Error> {
        (self.task, self.budget, self.spent, self.steps) = (task, budget, 0.0, 0);
        self.meter.stage(task);
        if interrupt::requested() { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Whether the task has used up its budget.
    pub fn is_spent(&self) -> bool {
        self.budget.is_some_and(|budget| budget.binds && self.spent >= budget.work)
    }

    fn spend(&mut self, budget: Budget, cost: f64) -> ControlFlow<()> {
        (self.spent, self.steps) = (self.spent + cost, self.steps + 1);
        let whole = if budget.binds { budget.work } else { budget.work + self.spent };
        self.meter.advance(|| (self.spent / whole, format!("{}: step {}", self.task, self.steps)));
        if self.is_spent() { ControlFlow::Break(()) } else { interrupt::wish() }
    }
}

impl Observer for Watch<'_> {
    fn observe(&mut self, progress: &Progress) -> ControlFlow<()> {
        let &Progress { iteration, relative_residual, .. } = progress;
        match self.budget {
            Some(_) if iteration == 0 => {}
            Some(budget) => return self.spend(budget, budget.solve_step),
            // The default tolerance asks for eight digits.
            None => self.meter.advance(|| {
                (relative_residual.log10() / -8.0, format!("{}: iteration {iteration}", self.task))
            }),
        }
        interrupt::wish()
    }

    fn estimating(&mut self) -> ControlFlow<()> {
        self.budget.map_or(interrupt::wish(), |budget| self.spend(budget, budget.lanczos_step))
    }

    fn preparing(&mut self, phase: Phase, done: f64) -> ControlFlow<()> {
        self.meter.phase(phase, done, || self.task.into());
        interrupt::wish()
    }
}

#[test]
fn a_budget_ends_the_work_only_if_it_binds() {
    let a = sqrtk::gallery::poisson(1, 300).unwrap();
    let builder = sqrtk::Solver::builder().preconditioner(Preconditioner::None);
    let (mut solver, mut meter) = (builder.build(&a).unwrap(), Meter::new());
    let mut watch = Watch::new(&mut meter);
    for binds in [true, false] {
        let budget = Budget { work: 400.0, binds, solve_step: 2.0, lanczos_step: 2.0 };
        watch.begin("", Some(budget)).unwrap();
        let found = solver.spectrum_observed(&mut watch).unwrap().unwrap();
        assert_eq!((found.condition().is_settled(), watch.steps == 200), (!binds, binds));
    }
}
