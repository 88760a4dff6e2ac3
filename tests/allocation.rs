//! A prepared solver allocates nothing. The allocator counts for the whole process, so this file
//! holds a single test.

use std::alloc::System;

use sqrtk::{CsrMatrix, Method, Preconditioner, Solver, gallery};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// Bytes allocated by two solves after the first, one of them warm.
fn bytes_of_repeats(options: sqrtk::Builder, a: &CsrMatrix) -> usize {
    let mut solver = options.max_iterations(30).build(a).unwrap();
    let (mut b, mut x) = (gallery::random_vector(a.rows(), 1).unwrap(), vec![0.0; a.rows()]);
    solver.project(&mut b).unwrap();
    assert!(solver.solve(&b, &mut x).unwrap().iterations() > 0);

    let region = Region::new(ALLOCATOR);
    assert!(solver.solve(&b, &mut x).unwrap().iterations() > 0);
    b.iter_mut().for_each(|b| *b *= 2.0);
    assert!(solver.solve_from(&b, &mut x).unwrap().iterations() > 0);
    let change = region.change();
    change.bytes_allocated + change.bytes_reallocated.unsigned_abs()
}

#[test]
fn repeated_solves_allocate_nothing_on_one_thread_and_nothing_that_grows_on_several() {
    let named = |name: &str| Solver::builder().preconditioner(name.parse().unwrap());
    for a in [gallery::poisson(2, 60).unwrap(), gallery::neumann(3, 14).unwrap()] {
        for name in Preconditioner::NAMES {
            assert_eq!(bytes_of_repeats(named(name).threads(1), &a), 0, "{name}");
        }
        for name in Method::NAMES {
            let options = Solver::builder().method(name.parse().unwrap()).threads(1);
            assert_eq!(bytes_of_repeats(options, &a), 0, "{name}");
        }
    }
    // Entering a pool may add a block to its queue, whatever the size of the system.
    for size in [36, 60] {
        for name in ["jacobi", "amg"] {
            let bytes =
                bytes_of_repeats(named(name).threads(3), &gallery::poisson(3, size).unwrap());
            assert!(bytes < 8192, "{name} on {size}³ allocated {bytes} bytes");
        }
    }
}
