//! Stochastic gradient (Robbins and Monro, 1951), with mini-batches.

use super::options::{Minimizer, positive};
use super::problem::Terms;
use super::report::Report;
use super::run::{Halt, Model, Order};
use crate::error::Error;
use crate::kernel::float_environment::with_callers_environment;
use crate::kernel::random::Random;
use crate::kernel::{Exec, memory, vector};

/// (1/n)Σfᵢ.
struct Mean<'a> {
    terms: &'a mut dyn Terms,
    count: usize,
    entries: Vec<(usize, f64)>,
}

impl Mean<'_> {
    /// Moves the entries gathered so far into `out`, times `weight`.
    fn drain_into(&mut self, out: &mut [f64], weight: f64) -> Result<(), Error> {
        let n = out.len();
        for (j, value) in self.entries.drain(..) {
            let outside = || format!("a term's gradient has the index {j}, but x has {n} entries");
            *out.get_mut(j).ok_or_else(|| Error::InvalidOption(outside()))? += weight * value;
        }
        Ok(())
    }
}

impl Model for Mean<'_> {
    fn evaluate(&mut self, exec: Exec, x: &[f64], gradient: &mut [f64]) -> Result<f64, Halt> {
        let (weight, mut sum) = (1.0 / self.count as f64, 0.0);
        vector::fill(exec, gradient, 0.0);
        for i in 0..self.count {
            sum += with_callers_environment(|| self.terms.evaluate(i, x, &mut self.entries));
            self.drain_into(gradient, weight)?;
        }
        Ok(weight * sum)
    }
}

impl Minimizer<'_> {
    /// Minimises the mean of `count` terms by x⁺ = x − μₖg, where g is the mean gradient of a
    /// random [`batch`](Self::batch) of distinct terms and μₖ = `steps(k)`, from k = 0.
    ///
    /// For an α-convex mean, μₖ = c/(k + k₀) with 2cα > 1 gives E‖x − x̄‖² = O(1/k). The full
    /// gradient is computed, tested and shown to the observer once for every `count` terms drawn.
    /// Most runs end at the limit on steps unless the tolerance is loose.
    ///
    /// ```
    /// use sqrtk::minimize::Minimizer;
    ///
    /// // The mean of ½(x − aᵢ)² is least at the mean of a.
    /// let a = [1.0, 2.0, 6.0];
    /// let mut term = |i: usize, x: &[f64], gradient: &mut Vec<(usize, f64)>| {
    ///     gradient.push((0, x[0] - a[i]));
    ///     0.5 * (x[0] - a[i]).powi(2)
    /// };
    /// let (mut minimizer, mut x) = (Minimizer::new().batch(2).seed(7), [0.0]);
    /// let report = minimizer.stochastic_gradient(3, &mut term, &|k| 1.0 / (k + 1) as f64, &mut x)?;
    /// assert!((x[0] - 3.0).abs() < 0.02 && report.residual() < 0.02);
    /// # Ok::<(), sqrtk::Error>(())
    /// ```
    pub fn stochastic_gradient(
        &mut self,
        count: usize,
        terms: &mut dyn Terms,
        steps: &(dyn Fn(usize) -> f64 + Sync),
        x: &mut [f64],
    ) -> Result<Report, Error> {
        let (batch, mut random) = (self.options.batch, Random::new(self.options.seed));
        if !(1..=count).contains(&batch) {
            let cause = format!("the batch is {batch}; it must be from 1 to the {count} terms");
            return Err(Error::InvalidOption(cause));
        }
        let mut order = memory::collect(0..count)?;
        let mean = Mean { terms, count, entries: Vec::new() };
        self.run(Order::First, mean, x, &mut |run, here, next| {
            let first = run.counts.iterations;
            let epoch = count.div_ceil(batch).min(run.limit - first);
            vector::copy(run.exec, &mut next.x, &here.x);
            for k in first..first + epoch {
                let (step, mean) = (steps(k), &mut run.model);
                positive("a step", step)?;
                // The start of a shuffle: distinct terms, whatever order the last batch left.
                for place in 0..batch {
                    order.swap(place, place + random.below(count - place));
                    with_callers_environment(|| {
                        mean.terms.evaluate(order[place], &next.x, &mut mean.entries)
                    });
                }
                mean.drain_into(&mut next.x, -step / batch as f64)?;
            }
            // The loop counts the last step.
            run.counts.iterations += epoch - 1;
            run.measure(next)
        })
    }
}
