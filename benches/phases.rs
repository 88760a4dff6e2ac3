//! What would cap a set-up and solve on many cores, counted on one thread.
//!
//! `cargo bench --bench phases` takes the 7-point Laplacian with a million unknowns, and
//! `cargo bench --bench phases -- FILE...` takes those matrices.

use sqrtk::census::{self, Loop, Phase};
use sqrtk::{CsrMatrix, Preconditioner, Solver, gallery, io};

/// The cores that the projection is for.
const CORES: f64 = 32.0;

/// The fastest of this many runs counts, phase by phase.
const RUNS: usize = 3;

type Outcome = Result<(), Box<dyn std::error::Error>>;

fn main() -> Outcome {
    let files: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    if files.is_empty() {
        return report("poisson3d", &gallery::poisson(3, 100)?);
    }
    files.iter().try_for_each(|file| report(file, &io::read_matrix(file)?))
}

fn report(name: &str, a: &CsrMatrix) -> Outcome {
    let b = gallery::random_vector(a.rows(), 1)?;
    let (mut x, mut best) = (b.clone(), Vec::<Phase>::new());
    for _ in 0..RUNS {
        let mut solved = None;
        let phases = census::record(|| {
            let solver = Solver::builder().preconditioner(Preconditioner::Amg).build(a);
            solved = Some(solver.and_then(|mut solver| Ok((solver.solve(&b, &mut x)?, solver))));
        });
        solved.transpose()?;
        for phase in phases {
            match best.iter_mut().find(|known| known.name == phase.name) {
                Some(known) if known.seconds <= phase.seconds => {}
                Some(known) => *known = phase,
                None => best.push(phase),
            }
        }
    }

    println!("{name}: milliseconds on one thread, with work cut for {} threads", census::THREADS);
    println!("{:<20} {:>8} {:>8} {:>7} {:>9}", "phase", "time", "serial", "pieces", "projected");
    for phase in &best {
        let [time, serial, projected] =
            [phase.seconds, serial(phase), projected(phase)].map(|s| 1e3 * s);
        println!(
            "{:<20} {time:>8.1} {serial:>8.1} {:>7} {projected:>9.2}",
            phase.name,
            pieces(phase)
        );
    }
    let total = |of: fn(&Phase) -> f64| best.iter().map(of).sum::<f64>();
    let time = total(|phase| phase.seconds);
    let share = total(serial) / time;
    println!("serial: {:.1}% of {:.0} ms", 100.0 * share, 1e3 * time);
    println!(
        "projected for {CORES} cores, with no limit from memory or waking threads: {:.1} times as \
         fast by Amdahl's law, and {:.1} times if no loop ends before its longest piece\n",
        (share + (1.0 - share) / CORES).recip(),
        time / total(projected)
    );
    Ok(())
}

fn parallel(phase: &Phase) -> f64 {
    phase.loops.iter().map(|each| each.work).sum()
}

fn serial(phase: &Phase) -> f64 {
    phase.seconds - parallel(phase)
}

fn projected(phase: &Phase) -> f64 {
    serial(phase) + phase.loops.iter().map(|each| each.span.max(each.work / CORES)).sum::<f64>()
}

/// Three quarters of the phase's parallel work is in loops with at least this many pieces.
fn pieces(phase: &Phase) -> usize {
    let mut loops = phase.loops.clone();
    loops.sort_by_key(|each| each.pieces);
    let mut left = parallel(phase) / 4.0;
    let passes_quarter = |each: &Loop| {
        left -= each.work;
        left < 0.0
    };
    loops.into_iter().find(passes_quarter).map_or(1, |each| each.pieces)
}
