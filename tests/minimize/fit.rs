//! Least squares against faer's QR and SVD, and the LASSO against its optimality conditions.

use faer::linalg::solvers::SolveLstsq;
use faer::{Col, ColRef, Mat};
use sqrtk::minimize::{FitReport, Minimizer, Status};
use sqrtk::{Error, MatrixRef};

use crate::support::*;

/// A third of its entries are not zero, and its columns span `decades` powers of ten.
fn matrix(seed: u64, (m, n): (usize, usize), decades: f64) -> Mat<f64> {
    let (values, powers) = (random(seed, m * n), random(seed + 100, n));
    Mat::from_fn(m, n, |i, j| {
        let value = 3.0 * values[i * n + j];
        if value.abs() < 1.0 { value * 10_f64.powf(0.5 * decades * powers[j]) } else { 0.0 }
    })
}

fn fit_from(
    mut m: Minimizer,
    a: &Mat<f64>,
    b: &[f64],
    l1: f64,
    x: &mut [f64],
) -> Result<FitReport, Error> {
    let entries = (0..a.nrows()).flat_map(|i| (0..a.ncols()).map(move |j| (i, j, a[(i, j)])));
    let a = MatrixRef::rectangular(a.shape(), entries.filter(|e| e.2 != 0.0))?;
    let design = m.design(&a)?;
    m.fit(&design, b, l1, x)
}

#[track_caller]
fn fit(a: &Mat<f64>, b: &[f64], l1: f64) -> (Vec<f64>, FitReport) {
    let mut x = vec![0.0; a.ncols()];
    let report = fit_from(Minimizer::new(), a, b, l1, &mut x).unwrap();
    assert!(report.converged(), "{:?}, λ = {l1}: {report}", a.shape());
    (x, report)
}

fn listed(v: Col<f64>) -> Vec<f64> {
    v.iter().copied().collect()
}

/// r = b − Ax and Aᵀr.
fn residuals(a: &Mat<f64>, b: &[f64], x: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let r: Vec<_> =
        (0..b.len()).map(|i| b[i] - (0..x.len()).map(|j| a[(i, j)] * x[j]).sum::<f64>()).collect();
    let c = (0..x.len()).map(|j| dot(a.col_as_slice(j), &r)).collect();
    (r, c)
}

fn threshold(a: &Mat<f64>, b: &[f64]) -> f64 {
    residuals(a, b, &vec![0.0; a.ncols()]).1.iter().fold(0.0, |most, c| most.max(c.abs()))
}

#[test]
fn least_squares_agrees_with_qr_in_every_entry_however_the_columns_are_scaled() {
    for (seed, decades) in [(1, 0.0), (2, 3.0), (3, 16.0), (4, 200.0)] {
        let (a, even, b) =
            (matrix(seed, (120, 30), decades), matrix(seed, (120, 30), 0.0), random(50, 120));
        let ((x, report), expected) =
            (fit(&a, &b, 0.0), even.qr().solve_lstsq(ColRef::from_slice(&b)));
        for j in 0..30 {
            let scale = norm(a.col_as_slice(j)) / norm(even.col_as_slice(j));
            assert!((x[j] * scale - expected[j]).abs() < 1e-7, "{decades} decades, entry {j}");
        }
        let misfit = norm(&residuals(&a, &b, &x).0);
        assert!((report.relative_residual() - misfit / norm(&b)).abs() < 1e-12);
        assert!(report.notes().is_empty() && report.iterations() < 100, "{report}");
    }
}

#[test]
fn the_unknowns_of_short_columns_are_recovered_although_they_barely_show_in_b() {
    let (a, expected) = (matrix(16, (300, 80), 8.0), random(60, 80));
    let b = listed(&a * ColRef::from_slice(&expected));
    assert!(distance(&fit(&a, &b, 0.0).0, &expected) < 1e-5);
}

/// From scikit-learn 1.9.1: `Lasso(0.4 / 20, fit_intercept=False, tol=1e-15)`.
#[test]
fn the_lasso_agrees_with_scikit_learn() {
    let expected =
        [-0.0369229064, -0.1922238315, -0.104087212, 0.0, 0.0, 0.0, 0.1856460467, 0.0322382717];
    let x = fit(&matrix(15, (20, 8), 0.0), &random(59, 20), 0.4).0;
    assert!(distance(&x, &expected) < 1e-6 && x[3..6] == [0.0; 3], "{x:?}");
}

#[test]
fn an_ill_conditioned_fit_does_not_stop_at_a_small_gradient() {
    let a = Mat::from_fn(60, 8, |i, j| (i as f64 / 59.0).powi(j as i32));
    let b: Vec<_> = (0..60).map(|i| (i as f64 / 20.0).sin()).collect();
    let expected = listed(a.qr().solve_lstsq(ColRef::from_slice(&b)));
    assert!(distance(&fit(&a, &b, 0.0).0, &expected) < 1e-6 * norm(&expected));
}

/// 200 x 40, with singular values from 1 down through `decades` powers of ten.
fn graded(decades: f64) -> Mat<f64> {
    let [u, v] = [200, 40].map(|m| matrix(m as u64, (m, 40), 0.0).qr().compute_thin_Q());
    Mat::from_fn(200, 40, |i, k| u[(i, k)] * 10_f64.powf(-decades * k as f64 / 39.0)) * v
}

#[test]
fn an_ill_conditioned_fit_is_accurate_or_says_that_it_is_not() {
    let expected = random(61, 40);
    for decades in [2.0, 6.0, 8.0, 14.0] {
        let a = graded(decades);
        let (x, report) = fit(&a, &listed(&a * ColRef::from_slice(&expected)), 0.0);
        let is_noted = report.notes().iter().any(|note| note.contains("poorly determined"));
        let is_accurate = distance(&x, &expected) < 1e-4 * norm(&expected);
        assert!(is_accurate != is_noted && is_noted == (decades > 8.0), "{decades}: {report}");
        let seen = report.condition().unwrap().log10();
        assert!(seen < decades + 0.5 && seen > decades.min(10.0) - 1.5, "{decades}: {seen}");
    }
}

#[test]
fn a_cubic_in_calendar_years_is_noted_since_its_constant_is_lost_in_rounding() {
    let a = Mat::from_fn(70, 4, |i, j| (1950.0 + i as f64).powi(j as i32));
    let report = fit(&a, &listed(&a * ColRef::from_slice(&random(63, 4))), 0.0).1;
    assert!(report.notes().iter().any(|note| note.contains("poorly determined")), "{report}");
}

#[test]
fn a_deep_matrix_may_have_empty_rows_and_columns_any_units_or_a_nan() {
    let (mut even, b) = (matrix(17, (900, 6), 0.0), random(62, 900));
    (0..6).for_each(|j| (even[(0, j)], even[(899, j)]) = (0.0, 0.0));
    (0..900).for_each(|i| even[(i, 5)] = 0.0);
    let expected = listed(even.subcols(0, 5).qr().solve_lstsq(ColRef::from_slice(&b)));
    for unit in [1.0, 1e-130, 1e130, 1e-200, 1e200] {
        let x: Vec<_> = fit(&(&even * unit), &b, 0.0).0.iter().map(|x| x * unit).collect();
        assert!(x[5] == 0.0 && distance(&x[..5], &expected) < 1e-7 * norm(&expected), "{unit}");
    }
    even[(700, 2)] = f64::NAN;
    let refusal = fit_from(Minimizer::new(), &even, &b, 0.0, &mut [0.0; 6]).unwrap_err();
    assert!(refusal.to_string().contains("row 701, column 3"));
}

#[test]
fn of_many_solutions_least_squares_returns_the_shortest() {
    for (shape, decades) in [((20, 60), 0.0), ((20, 60), 3.0), ((80, 20), 0.0), ((80, 20), 3.0)] {
        let (mut a, b) = (matrix(5, shape, decades), random(51, shape.0));
        for i in 0..shape.0 {
            (a[(i, 3)], a[(i, 7)]) = (2.0 * a[(i, 0)] - a[(i, 1)], 0.0);
        }
        let svd = a.thin_svd().unwrap();
        let mut expected = vec![0.0; shape.1];
        for k in (0..20).filter(|&k| svd.S()[k] > 1e-10 * svd.S()[0]) {
            let weight = (0..shape.0).map(|i| svd.U()[(i, k)] * b[i]).sum::<f64>() / svd.S()[k];
            (0..shape.1).for_each(|j| expected[j] += weight * svd.V()[(j, k)]);
        }
        let (x, report) = fit(&a, &b, 0.0);
        assert!(distance(&x, &expected) < 1e-6 * norm(&expected), "{shape:?} {decades}: {report}");
        assert!(report.notes().is_empty());
    }
}

#[test]
fn a_solution_that_may_not_be_the_shortest_is_still_a_solution_and_is_noted() {
    let (mut a, b) = (matrix(6, (200, 80), 30.0), random(52, 200));
    let full = fit(&a.subcols(0, 79).to_owned(), &b, 0.0).1;
    (0..200).for_each(|i| a[(i, 79)] = a[(i, 0)]);
    let report = fit(&a, &b, 0.0).1;
    assert!((report.value() / full.value() - 1.0).abs() < 1e-12);
    assert!(report.notes()[0].contains("not the shortest"), "{report}");
}

#[test]
fn the_lasso_meets_its_conditions_on_the_defaults_with_exact_zeros() {
    for (shape, decades) in [((120, 30), 0.0), ((120, 30), 6.0), ((40, 150), 0.0), ((40, 150), 4.0)]
    {
        let (mut a, b) = (matrix(7, shape, decades), random(53, shape.0));
        (0..shape.0).for_each(|i| (a[(i, 3)], a[(i, 7)]) = (a[(i, 0)], 0.0));
        for share in [0.999, 0.3, 1e-2, 1e-4, 1e-6] {
            let lambda = share * threshold(&a, &b);
            let (x, report) = fit(&a, &b, lambda);
            let (r, c) = residuals(&a, &b, &x);
            for (x, c) in x.iter().zip(&c) {
                let off =
                    if *x == 0.0 { c.abs() - lambda } else { (c - lambda * x.signum()).abs() };
                assert!(off <= 1e-4 * lambda, "{shape:?} {decades} {share}");
            }
            let primal = 0.5 * dot(&r, &r) + lambda * x.iter().map(|x| x.abs()).sum::<f64>();
            let s = c.iter().fold(1.0, |s, c| f64::min(s, lambda / c.abs()));
            let gap = primal - (s * dot(&r, &b) - 0.5 * s * s * dot(&r, &r));
            assert!(gap <= 0.5e-8 * dot(&b, &b) && (report.value() / primal - 1.0).abs() < 1e-12);
            assert!((report.duality_gap().unwrap() - gap).abs() < 1e-9 * dot(&b, &b));
            assert!(x[7].to_bits() == 0 && x.iter().any(|&x| x != 0.0));
        }
    }
}

#[test]
fn nearly_equal_columns_do_not_slow_the_lasso_to_a_drift() {
    let (common, own, b) = (random(13, 200), matrix(14, (200, 60), 0.0), random(58, 200));
    let a = Mat::from_fn(200, 60, |i, j| common[i] + 0.01 * own[(i, j)]);
    for share in [1e-2, 1e-4, 1e-6] {
        let report = fit(&a, &b, share * threshold(&a, &b)).1;
        assert!(report.iterations() < 5000, "{report}");
    }
}

#[test]
fn orthogonal_columns_give_soft_thresholding() {
    let a = Mat::from_fn(4, 3, |i, j| if i == j { [1.0, 2.0, 4.0][j] } else { 0.0 });
    let x = fit(&a, &[0.5, -3.0, 2.0, 7.0], 1.0).0;
    assert!(x[0] == 0.0 && distance(&x, &[0.0, -1.25, 7.0 / 16.0]) < 1e-8, "{x:?}");
}

#[test]
fn a_weight_at_the_threshold_or_no_data_gives_zero_from_any_start() {
    let (a, b) = (matrix(8, (30, 10), 2.0), random(54, 30));
    let above = threshold(&a, &b) * (1.0 + 1e-14);
    for (b, l1) in [(&b[..], above), (&b, f64::MAX), (&[0.0; 30], 1.0), (&[0.0; 30], 0.0)] {
        let mut x = [1.0; 10];
        let report = fit_from(Minimizer::new(), &a, b, l1, &mut x).unwrap();
        assert!(report.converged() && report.iterations() == 0 && x == [0.0; 10], "{report}");
    }
    for (shape, l1) in [((3, 2), 0.0), ((3, 2), 1.0), ((0, 2), 0.0), ((3, 0), 0.0), ((3, 0), 1.0)] {
        assert!(fit(&Mat::zeros(shape.0, shape.1), &b[..shape.0], l1).0.iter().all(|&x| x == 0.0));
    }
}

#[test]
fn the_size_of_the_data_and_the_start_do_not_matter() {
    let (a, b) = (matrix(9, (50, 12), 2.0), random(55, 50));
    for l1 in [0.0, 0.5] {
        let expected = fit(&a, &b, l1).0;
        for size in [1e-250, 1e250] {
            let b: Vec<_> = b.iter().map(|b| size * b).collect();
            let x: Vec<_> = fit(&a, &b, size * l1).0.iter().map(|x| x / size).collect();
            assert!(distance(&x, &expected) < 1e-6 * norm(&expected));
        }
        for start in [1.0, 1e10, 1e300] {
            let mut x = [start; 12];
            assert!(fit_from(Minimizer::new(), &a, &b, l1, &mut x).unwrap().converged());
            assert!(distance(&x, &expected) < 1e-6 * norm(&expected));
        }
    }
}

#[test]
fn a_fit_that_falls_short_says_why() {
    let (a, b) = (matrix(10, (50, 12), 2.0), random(56, 50));
    let status =
        |m, a: &Mat<f64>, b: &[f64], l1| fit_from(m, a, b, l1, &mut [0.0; 12]).map(|r| r.status());
    for l1 in [0.0, 0.5] {
        assert_eq!(
            status(Minimizer::new().max_iterations(2), &a, &b, l1).unwrap(),
            Status::MaxIterations
        );
        assert_eq!(status(Minimizer::new().rtol(0.0), &a, &b, l1).unwrap(), Status::AccuracyLimit);
        let (tiny, huge) = (&a * 1e-200, b.iter().map(|b| 1e200 * b).collect::<Vec<_>>());
        assert_eq!(status(Minimizer::new(), &tiny, &huge, l1).unwrap(), Status::AccuracyLimit);
    }
    let faint = fit_from(Minimizer::new(), &a, &b, 1e-300, &mut [0.0; 12]).unwrap();
    assert!(faint.status() == Status::AccuracyLimit && faint.notes()[1].contains("λ = 0"));

    let mut spoilt = a.clone();
    spoilt[(4, 2)] = f64::NAN;
    let refusal = |a, b, l1| status(Minimizer::new(), a, b, l1).unwrap_err().to_string();
    assert!(refusal(&spoilt, &b, 0.0).contains("row 5, column 3"));
    assert!(refusal(&a, &b[1..], 0.0).contains("length 49"));
    assert!(refusal(&a, &b, -1.0).contains("λ is -1"));
}

#[test]
fn a_tall_fit_is_right_and_threads_change_no_bit_of_it() {
    // The first is multiplied in bands, and the second with its transpose in panels.
    [5000, 9000].into_iter().for_each(check_tall_fit);
}

fn check_tall_fit(n: usize) {
    let (m, expected) = (270_000, random(57, n));
    let places = numbers(11).map(|x| ((x + 1.0) * 0.5 * n as f64) as usize);
    let entries = places.zip(numbers(12)).enumerate().map(|(k, (j, value))| (k / 2, j, value));
    let (entries, mut b): (Vec<_>, _) = (entries.take(2 * m).collect(), vec![0.0; m]);
    entries.iter().for_each(|&(i, j, value)| b[i] += value * expected[j]);
    let a = MatrixRef::rectangular((m, n), entries).unwrap();
    for l1 in [0.0, 1e-3] {
        let [one, two, three] = [1, 2, 3].map(|threads| {
            let (mut x, mut m) = (vec![0.0; n], Minimizer::new().threads(threads));
            let design = m.design(&a).unwrap();
            assert!(m.fit(&design, &b, l1, &mut x).unwrap().converged());
            x
        });
        assert!(one == two && one == three);
        assert!(distance(&one, &expected) < 1e-5 + 7.0 * l1);
    }
}
