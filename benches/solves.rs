//! What many solves with one matrix can share: several right-hand sides at once, and `remember`.

use std::time::Instant;

use sqrtk::{Builder, CsrMatrix, Method, Solver, gallery};

const COLUMNS: usize = 16;

fn main() -> Result<(), sqrtk::Error> {
    // `cargo test --benches` runs this too, without the flag, and only needs to see it work.
    let is_bench = std::env::args().any(|word| word == "--bench");
    let side = if is_bench { 700 } else { 30 };
    let a = triangles(side)?;
    println!("{COLUMNS} columns on a mesh of {} points; the faster of two runs", a.rows());
    columns("multigrid", Solver::builder().preconditioner(sqrtk::Preconditioner::Amg), &a)?;
    columns("direct", Solver::builder().method(Method::Direct), &a)?;

    println!("100 solves with a moving source on {side}² cells");
    let warm = moving_source(side, 0)?;
    let remembered = moving_source(side, 8)?;
    println!("remember 8 takes {:.0}% of the steps", 100.0 * remembered as f64 / warm as f64);
    Ok(())
}

/// Diffusion on squares that are each cut along a random diagonal, with random conductances.
fn triangles(side: usize) -> Result<CsrMatrix, sqrtk::Error> {
    let n = side * side;
    let (random, mut a) =
        (gallery::random_vector(4 * n, 1)?, sprs::TriMatI::<f64, u32>::new((n, n)));
    for i in 0..n {
        let diagonal = if random[4 * i + 3] > 0.0 { (i, i + side + 1) } else { (i + 1, i + side) };
        let is_inner = i % side + 1 < side && i + side < n;
        for (k, (p, q)) in
            [(i, i + 1), (i, i + side), diagonal].into_iter().enumerate().filter(|_| is_inner)
        {
            let weight = 1.5 + random[4 * i + k];
            [(p, p, weight), (q, q, weight), (p, q, -weight), (q, p, -weight)]
                .into_iter()
                .for_each(|(i, j, v)| a.add_triplet(i, j, v));
        }
        a.add_triplet(i, i, f64::from(!is_inner));
    }
    Ok(a.to_csr())
}

fn columns(name: &str, options: Builder, a: &CsrMatrix) -> Result<(), sqrtk::Error> {
    let (mut solver, n) = (options.build(a)?, a.rows());
    let (b, mut x) = (gallery::random_vector(COLUMNS * n, 2)?, vec![1.0; COLUMNS * n]);
    let (mut apart, mut together) = (f64::INFINITY, f64::INFINITY);
    for _ in 0..2 {
        let start = Instant::now();
        for (b, x) in b.chunks(n).zip(x.chunks_mut(n)) {
            assert!(solver.solve(b, x)?.converged());
        }
        apart = apart.min(start.elapsed().as_secs_f64());
        let start = Instant::now();
        assert!(solver.solve_columns(COLUMNS, &b, &mut x)?.iter().all(sqrtk::Report::converged));
        together = together.min(start.elapsed().as_secs_f64());
    }
    println!(
        "{name:>10}: one at a time {apart:.2} s, at once {together:.2} s, {:.1}x",
        apart / together
    );
    Ok(())
}

/// The steps of all solves, each started from the last, for a bump that goes once round a circle
/// in 600 solves.
fn moving_source(side: usize, remember: usize) -> Result<usize, sqrtk::Error> {
    let mut solver = Solver::builder().remember(remember).build(&gallery::poisson(2, side)?)?;
    let (mut x, mut steps, mut seconds) = (vec![0.0; side * side], 0, 0.0);
    for solve in 0..100 {
        let (sin, cos) = (f64::from(solve) / 600.0 * std::f64::consts::TAU).sin_cos();
        let bump = |centre: f64| -> Vec<f64> {
            (0..side)
                .map(|k| (-50.0 * (k as f64 / side as f64 - 0.5 - 0.25 * centre).powi(2)).exp())
                .collect()
        };
        let (along, across) = (bump(cos), bump(sin));
        let b: Vec<f64> = across.iter().flat_map(|y| along.iter().map(move |x| x * y)).collect();
        let start = Instant::now();
        let report = solver.solve_from(&b, &mut x)?;
        assert!(report.converged());
        (steps, seconds) = (steps + report.iterations(), seconds + start.elapsed().as_secs_f64());
    }
    println!("remember {remember}: {steps} steps in {seconds:.2} s");
    Ok(steps)
}
