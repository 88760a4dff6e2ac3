//! Newton and Gauss–Newton.

use sqrtk::minimize::{Minimizer, Status};
use sqrtk::{Error, MatrixRef, Preconditioner, Solver};

use crate::support::*;

/// F(x) = G(x) − G(x̄) for G(x) = Ax + sinh x on a square grid. A is the five-point Laplacian with
/// a `wind` that makes it unsymmetric. With no wind, F is the gradient of an α-convex J.
struct Reaction {
    entries: Vec<(usize, usize, f64)>,
    zero: Vec<f64>,
}

impl Reaction {
    fn new(side: usize, wind: f64) -> Self {
        let mut entries = Vec::new();
        for k in 0..side * side {
            entries.push((k, k, 4.0));
            let next = [(k % side + 1 < side, k + 1), (k + side < side * side, k + side)];
            for (_, j) in next.into_iter().filter(|pair| pair.0) {
                entries.extend([(k, j, wind - 1.0), (j, k, -wind - 1.0)]);
            }
        }
        Self { entries, zero: random(4, side * side).iter().map(|x| 1.0 + x).collect() }
    }

    /// Writes F, and returns J.
    fn evaluate(&self, x: &[f64], f: &mut [f64]) -> f64 {
        let (zero, mut value) = (&self.zero, 0.0);
        for i in 0..x.len() {
            f[i] = x[i].sinh() - zero[i].sinh();
            value += x[i].cosh() - x[i] * zero[i].sinh();
        }
        for &(i, j, a) in &self.entries {
            f[i] += a * (x[j] - zero[j]);
            value += 0.5 * (x[i] - zero[i]) * a * (x[j] - zero[j]);
        }
        value
    }

    fn objective(&self) -> impl FnMut(&[f64], &mut [f64]) -> f64 + Send {
        |x, f| self.evaluate(x, f)
    }

    fn equations(&self) -> impl FnMut(&[f64], &mut [f64]) + Send {
        |x, f| _ = self.evaluate(x, f)
    }

    fn derivative(&self) -> impl FnMut(&[f64]) -> Result<MatrixRef<'static>, Error> + Send {
        |x| {
            let diagonal = x.iter().enumerate().map(|(i, x)| (i, i, x.cosh()));
            MatrixRef::from_triplets(x.len(), self.entries.iter().copied().chain(diagonal))
        }
    }

    fn start(&self) -> Vec<f64> {
        vec![2.5; self.zero.len()]
    }
}

/// Each error is at most a constant times the square of the last, down to rounding.
fn assert_order_two(path: &[Vec<f64>], solution: &[f64]) {
    let worst =
        |x: &Vec<f64>| x.iter().zip(solution).map(|(x, s)| (x - s).abs()).fold(0.0, f64::max);
    let errors: Vec<_> = path.iter().map(worst).collect();
    assert!(errors.windows(2).all(|e| e[1] <= (2.0 * e[0] * e[0]).max(1e-12)), "{errors:?}");
    assert!(errors.iter().any(|e| (1e-7..1e-2).contains(e)), "{errors:?}");
    assert!(errors[errors.len() - 1] < 1e-11, "{errors:?}");
}

#[test]
fn newton_has_order_two_pure_or_damped_although_its_solves_are_inexact() {
    let p = Reaction::new(40, 0.0);
    for damped in [false, true] {
        let run = |inner: Option<f64>| {
            trace(&p.start(), |m, x| {
                let m = m.rtol(1e-13).damped(damped);
                let mut m = inner.into_iter().fold(m, Minimizer::inner_rtol);
                m.newton(&mut p.objective(), &mut p.derivative(), x)
            })
        };
        let ((report, path), (exact, _)) = (run(None), run(Some(1e-13)));
        assert!(report.converged() && report.notes().is_empty(), "{report}");
        assert_order_two(&path, &p.zero);
        assert!(2 * report.inner_iterations() < exact.inner_iterations(), "{report:?} {exact:?}");
    }
}

#[test]
fn a_zero_is_found_at_order_two_by_the_solver_if_symmetric_and_else_by_lu() {
    for wind in [0.0, 0.7] {
        let p = Reaction::new(25, wind);
        let (report, path) = trace(&p.start(), |m, x| {
            let amg = Solver::builder().preconditioner(Preconditioner::Amg);
            m.rtol(1e-13).linear_solver(amg).newton_zero(&mut p.equations(), &mut p.derivative(), x)
        });
        assert!(report.converged(), "{report}");
        assert_order_two(&path, &p.zero);
        assert_eq!(report.inner_iterations() == 0, wind != 0.0);
        assert_eq!(report.to_string().contains("LU"), wind != 0.0);
    }
}

#[test]
fn a_symmetric_indefinite_jacobian_whose_pattern_changes_is_solved() {
    let mut f =
        |x: &[f64], f: &mut [f64]| f.copy_from_slice(&[x[1] + x[0].powi(3) - 2.0, x[0] - 1.0]);
    let mut jacobian = |x: &[f64]| {
        let entries = [(0, 0, 3.0 * x[0] * x[0]), (0, 1, 1.0), (1, 0, 1.0)];
        MatrixRef::from_triplets(2, entries.into_iter().filter(|entry| entry.2 != 0.0))
    };
    let mut x = [0.0; 2];
    assert!(Minimizer::new().newton_zero(&mut f, &mut jacobian, &mut x).unwrap().converged());
    assert!(distance(&x, &[1.0; 2]) < 1e-9);
}

#[test]
fn damping_makes_newton_global() {
    let mut objective = scalar(|x| (x.hypot(1.0), x / x.hypot(1.0)));
    let mut hessian = one_by_one(|x| x.hypot(1.0).powi(-3));
    let mut atan = |x: &[f64], f: &mut [f64]| f[0] = x[0].atan();
    let mut slope = one_by_one(|x| 1.0 / (1.0 + x * x));
    for (start, damped) in [1.5, 30.0, 1e6].into_iter().flat_map(|x| [(x, false), (x, true)]) {
        let (mut m, mut x, mut y) = (Minimizer::new().damped(damped), [start], [start]);
        let minimum = m.newton(&mut objective, &mut hessian, &mut x).unwrap();
        let zero = m.newton_zero(&mut atan, &mut slope, &mut y).unwrap();
        let expected = if damped { Status::Converged } else { Status::Diverged };
        assert_eq!([minimum.status(), zero.status()], [expected; 2], "from {start}");
        assert!(!damped || x[0].abs().max(y[0].abs()) < 1e-7);
    }
}

#[test]
fn an_indefinite_hessian_still_gives_descent() {
    // Coupled double wells. The Hessian is negative definite at the first start, and indefinite
    // at the second.
    let n = 500;
    let mut wells = |x: &[f64], g: &mut [f64]| {
        (0..n).for_each(|i| {
            g[i] = x[i].powi(3) - x[i] + 0.1 * (2.0 * x[i] - x[(i + 1) % n] - x[(i + n - 1) % n])
        });
        (0..n)
            .map(|i| 0.25 * (x[i] * x[i] - 1.0).powi(2) + 0.05 * (x[i] - x[(i + 1) % n]).powi(2))
            .sum::<f64>()
    };
    let mut hessian = |x: &[f64]| {
        let row =
            |i| [(i, i, 3.0 * x[i] * x[i] - 0.8), (i, (i + 1) % n, -0.1), ((i + 1) % n, i, -0.1)];
        MatrixRef::from_triplets(n, (0..n).flat_map(row))
    };
    for spread in [0.01, 1.0] {
        let start: Vec<_> = numbers(5).take(n).map(|x| spread * x).collect();
        let (report, path) = trace(&start, |mut m, x| m.newton(&mut wells, &mut hessian, x));
        assert!(report.converged() && report.to_string().contains("shifted"), "{report}");
        let values: Vec<_> = path.iter().map(|x| wells(x, &mut vec![0.0; n])).collect();
        assert!(values.windows(2).all(|v| v[1] <= v[0] + 1e-12), "{values:?}");
        assert!(path[path.len() - 1].iter().all(|x| x.abs() > 0.5));
        let (pure, _) = trace(&start, |m, x| {
            m.damped(false).max_iterations(1).newton(&mut wells, &mut hessian, x)
        });
        assert!(pure.value() < values[0]);
    }
    for start in [[-1.2, 1.0], [0.0, 1.0], [1.0, 3.0], [-30.0, 1000.0]] {
        let (report, path) =
            trace(&start, |m, x| m.rtol(1e-13).newton(&mut rosenbrock, &mut rosenbrock_hessian, x));
        assert!(
            report.converged() && distance(&path[path.len() - 1], &[1.0; 2]) < 1e-6,
            "{report}"
        );
    }
}

#[test]
fn gauss_newton_is_newton_when_square() {
    let p = Reaction::new(8, 0.7);
    let (_, newton) = trace(&p.start(), |m, x| {
        m.damped(false).newton_zero(&mut p.equations(), &mut p.derivative(), x)
    });
    let (report, gauss) = trace(&p.start(), |m, x| {
        m.damped(false).inner_rtol(1e-13).gauss_newton(
            64,
            &mut p.equations(),
            &mut p.derivative(),
            x,
        )
    });
    assert!(report.converged() && gauss.len().min(newton.len()) > 4, "{report}");
    assert!(newton.iter().zip(&gauss).all(|(a, b)| distance(a, b) < 1e-10));
}

#[test]
fn gauss_newton_has_order_two_at_a_zero_of_an_overdetermined_system() {
    let (n, zero) = (50, random(6, 50));
    let pair = |k: usize| (k % n, (7 * k + 1 + k / n) % n);
    let term = |x: &[f64], k| (x[pair(k).0] + 0.3 * x[pair(k).1]).exp();
    let mut f =
        |x: &[f64], f: &mut [f64]| (0..3 * n).for_each(|k| f[k] = term(x, k) - term(&zero, k));
    let mut jacobian = |x: &[f64]| {
        let row = |k| [(k, pair(k).0, term(x, k)), (k, pair(k).1, 0.3 * term(x, k))];
        MatrixRef::rectangular((3 * n, n), (0..3 * n).flat_map(row))
    };
    let (report, path) =
        trace(&vec![1.0; n], |m, x| m.rtol(1e-14).gauss_newton(3 * n, &mut f, &mut jacobian, x));
    assert!(report.converged(), "{report}");
    assert_order_two(&path, &zero);
}

/// The Michaelis–Menten curve through data that it cannot meet, with unknowns of unlike size.
#[test]
fn damped_gauss_newton_finds_a_minimum_that_is_not_a_zero() {
    let s: Vec<_> = (1..=20).map(|k| 1e-3 * f64::from(k)).collect();
    let model = |x: &[f64], k: usize| x[0] * s[k] / (x[1] + s[k]);
    let slopes = |x: &[f64], k: usize| [model(x, k) / x[0], -model(x, k) / (x[1] + s[k])];
    // Noise that is orthogonal to both columns of the Jacobian leaves the minimum where it is.
    let (best, mut noise) = ([2e3, 5e-3], random(7, 20));
    for column in [0, 1].repeat(200) {
        let v: Vec<_> = (0..20).map(|k| slopes(&best, k)[column]).collect();
        let share = dot(&noise, &v) / dot(&v, &v);
        noise.iter_mut().zip(v).for_each(|(noise, v)| *noise -= share * v);
    }
    let mut f = |x: &[f64], f: &mut [f64]| {
        (0..20).for_each(|k| f[k] = model(x, k) - model(&best, k) - 100.0 * noise[k]);
    };
    let mut jacobian = |x: &[f64]| {
        MatrixRef::rectangular((20, 2), (0..40).map(|k| (k / 2, k % 2, slopes(x, k / 2)[k % 2])))
    };
    let mut x = [500.0, 1e-2];
    let report = Minimizer::new().gauss_newton(20, &mut f, &mut jacobian, &mut x).unwrap();
    assert!(report.converged(), "{report}");
    assert!((0..2).all(|i| (x[i] / best[i] - 1.0).abs() < 1e-6), "{x:?}");
    assert!((report.value() / (5e3 * dot(&noise, &noise)) - 1.0).abs() < 1e-9);
}

#[test]
fn a_hessian_that_is_singular_along_the_gradient_is_shifted() {
    // J = ½(x + 2y)² + ¼x⁴ − x has the Hessian's null vector (2, −1) at 0, and its least at (1, −½).
    let mut objective = |x: &[f64], gradient: &mut [f64]| {
        let sum = x[0] + 2.0 * x[1];
        gradient.copy_from_slice(&[sum + x[0].powi(3) - 1.0, 2.0 * sum]);
        0.5 * sum * sum + 0.25 * x[0].powi(4) - x[0]
    };
    let mut hessian = |x: &[f64]| {
        let corner = 1.0 + 3.0 * x[0] * x[0];
        MatrixRef::from_triplets(2, [(0, 0, corner), (0, 1, 2.0), (1, 0, 2.0), (1, 1, 4.0)])
    };
    for kind in [Preconditioner::Auto, Preconditioner::Jacobi] {
        let (mut x, linear) = ([0.0; 2], Solver::builder().preconditioner(kind));
        let report =
            Minimizer::new().linear_solver(linear).newton(&mut objective, &mut hessian, &mut x);
        let report = report.unwrap();
        assert!(report.converged() && distance(&x, &[1.0, -0.5]) < 1e-6, "{report}");
        assert!(report.notes().iter().any(|note| note.contains("shifted")), "{report}");
    }
}
