//! Every layout and SIMD path against a plain product over compressed rows.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::kernel::progress::{Progress, UNWATCHED};
use crate::kernel::random::Random;
use crate::kernel::{Simd, Threads, Triple, Workers};

fn from_rows(width: usize, rows: &[BTreeMap<u32, f64>]) -> Csr<'static> {
    Csr::build(Exec::serial(), (rows.len(), width), 0, |range, sink| {
        rows[range].iter().try_for_each(|r| sink.push_row(r.keys().copied(), r.values().copied()))
    })
    .unwrap()
}

/// Stretches of stencil rows, constant or not, and of ragged, empty and very long ones.
fn mixed(seed: u64, height: usize, width: usize) -> Csr<'static> {
    let mut random = Random::new(seed);
    let mut kind = 0;
    let row = |i: usize| {
        if i.is_multiple_of(600) {
            kind = random.below(5);
        }
        let columns: Vec<i64> = match kind {
            0 | 1 => [-40, -1, 0, 1, 40]
                .iter()
                .filter(|_| random.below(20) > 0)
                .map(|offset| i as i64 + offset)
                .collect(),
            2 => (0..random.below(12)).map(|_| (i + random.below(300)) as i64 - 150).collect(),
            3 => (0..random.below(3)).map(|_| random.below(width) as i64).collect(),
            _ if random.below(100) == 0 => (0..3000).map(|_| random.below(width) as i64).collect(),
            _ => Vec::new(),
        };
        let inside = columns.into_iter().filter(|j| (0..width as i64).contains(j));
        inside.map(|j| (j as u32, if kind == 0 { -1.0 } else { random.signed() })).collect()
    };
    from_rows(width, &(0..height).map(row).collect::<Vec<_>>())
}

fn check<T: Real>(a: &Csr, epsilon: f64) {
    let mut random = Random::new(1);
    let x: Vec<T> = (0..a.width()).map(|_| T::from_f64(random.signed())).collect();
    let mut first: Option<Vec<T>> = None;
    for (simd, threads) in Simd::available().flat_map(|simd| [(simd, 1), (simd, 3)]) {
        let mut y = vec![T::from_f64(f64::NAN); a.height()];
        let multiply = |exec| {
            let exec = Exec { simd, ..exec };
            Layout::<T>::scaled(exec, a, 1.0).unwrap().multiply(exec, &x, &mut y);
        };
        Workers::new(Threads::Count(threads)).run(usize::MAX, multiply).unwrap();
        for (i, y) in y.iter().enumerate() {
            let terms = a.entries(i).map(|(j, value)| value * x[j].to_f64());
            let (plain, size): (f64, f64) = (terms.clone().sum(), terms.map(f64::abs).sum());
            assert!((y.to_f64() - plain).abs() <= 30.0 * epsilon * size, "row {i} on {simd:?}");
        }
        assert_eq!(first.get_or_insert_with(|| y.clone()), &y, "{simd:?}, {threads} threads");
    }
}

/// Each of `W` interleaved vectors gets the bits of a product with it alone, which `check` tests.
fn check_interleaved<T: Real, const W: usize>(a: &Csr) {
    let mut random = Random::new(2);
    let x: Vec<[T; W]> =
        (0..a.width()).map(|_| std::array::from_fn(|_| T::from_f64(random.signed()))).collect();
    let compare = |exec| {
        let layout = Layout::<T>::scaled(exec, a, 1.0).unwrap();
        for simd in Simd::available() {
            let exec = Exec { simd, ..exec };
            let mut y = vec![[T::from_f64(f64::NAN); W]; a.height()];
            let rows = layout.product_interleaved(exec, &x, &mut y[..], |rows, ax, y| {
                y.copy_from_slice(ax);
                rows.len() as f64
            });
            assert_eq!(rows, a.height() as f64);
            for c in 0..W {
                let mut alone = vec![T::ZERO; a.height()];
                layout.multiply(exec, &x.iter().map(|x| x[c]).collect::<Vec<_>>(), &mut alone);
                assert!(y.iter().map(|y| y[c]).eq(alone), "vector {c} of {W} on {simd:?}");
            }
        }
    };
    Workers::new(Threads::Count(3)).run(usize::MAX, compare).unwrap();
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn products_match_the_plain_twin(
        seed: u64,
        height in 0..4000_usize,
        width in prop_oneof![1..4000_usize, Just(200_000)],
    ) {
        let a = mixed(seed, height, width);
        check::<f64>(&a, f64::EPSILON);
        check::<f32>(&a, f32::EPSILON.into());
        check_interleaved::<f64, 4>(&a);
        check_interleaved::<f32, 8>(&a);
        check_interleaved::<f32, 16>(&a);
    }

    #[test]
    fn layout_and_double_transpose_lose_nothing(seed: u64, height in 0..4000_usize, width in 1..90_000_usize) {
        let a = mixed(seed, height, width);
        let round_trips = |exec| {
            let unpacked = Layout::new(exec, &a).unwrap().to_csr(exec).unwrap();
            [unpacked, a.transpose(exec).unwrap().transpose(exec).unwrap()]
        };
        for back in Workers::new(Threads::Count(3)).run(usize::MAX, round_trips).unwrap() {
            prop_assert_eq!(back.into_parts().unwrap(), a.clone().into_parts().unwrap());
        }
    }
}

/// A symmetric stencil with varying values and some holes.
fn varying_stencil(n: usize) -> Vec<BTreeMap<u32, f64>> {
    let (mut random, mut rows) = (Random::new(n as u64), vec![BTreeMap::new(); n]);
    for (i, offset) in (0..n).flat_map(|i| [0, 1, 37, 1100].map(|offset| (i, offset))) {
        if i + offset < n && random.below(15) > 0 {
            let value = random.signed();
            rows[i].insert((i + offset) as u32, value);
            rows[i + offset].insert(i as u32, value);
        }
    }
    rows
}

fn check_all(a: &Csr) {
    check::<f64>(a, f64::EPSILON);
    check::<f32>(a, f32::EPSILON.into());
    check_interleaved::<f64, 4>(a);
    let layout = Layout::new(Exec::serial(), a).unwrap();
    let unpacked = layout.convert::<f64>(Exec::serial(), 1.0).unwrap().to_csr(Exec::serial());
    assert_eq!(unpacked.unwrap().into_parts().unwrap(), a.clone().into_parts().unwrap());
}

#[test]
fn half_of_a_symmetric_stencil_is_stored() {
    for n in [4096, 5003] {
        let a = from_rows(n, &varying_stencil(n));
        assert_eq!(Layout::new(Exec::serial(), &a).unwrap().bytes(), 4 * 8 * n);
        check_all(&a);
    }
}

#[test]
fn one_entry_that_breaks_the_bands_is_kept() {
    const N: usize = 5003;
    // Below and above the diagonal, within a thread's rows and across, and off the diagonals.
    for (i, j) in [(1, 0), (0, 1), (1800, 700), (700, 1800), (N - 1, N - 38), (2500, 2503)] {
        let mut rows = varying_stencil(N);
        rows[i].insert(j as u32, 7.0);
        check_all(&from_rows(N, &rows));
    }
}

#[test]
fn the_triple_product_matches_a_plain_one() {
    let plain = |left: &[BTreeMap<u32, f64>], right: &Csr| -> Vec<BTreeMap<u32, f64>> {
        let combine = |row: &BTreeMap<u32, f64>| {
            let mut sums = BTreeMap::new();
            for (&k, weight) in row {
                for (j, value) in right.entries(k as usize) {
                    *sums.entry(j as u32).or_insert(0.0) += weight * value;
                }
            }
            sums.retain(|_, sum| *sum != 0.0);
            sums
        };
        left.iter().map(combine).collect()
    };
    // Small integers make every sum exact, and many of them pass through zero.
    let integers = |random: &mut Random, height: usize, width: usize, longest: usize| {
        let row = |_| {
            let entries = 0..random.below(longest + 1);
            entries
                .map(|_| (random.below(width) as u32, [-1.0, 1.0, 2.0][random.below(3)]))
                .collect()
        };
        (0..height).map(row).collect::<Vec<BTreeMap<_, _>>>()
    };
    let single = |a: &Csr| {
        let values: Vec<_> = a.values().iter().map(|&value| value as f32).collect();
        Csr::new(a.width(), a.offsets().to_vec(), a.columns().to_vec(), values)
    };
    let random = &mut Random::new(3);
    for (in_a, in_p) in [(0, 4), (12, 4), (70, 4), (12, 9)] {
        let r = integers(random, 150, 300, 20);
        let a = from_rows(300, &integers(random, 300, 300, in_a));
        let p = from_rows(40, &integers(random, 300, 40, in_p));
        let expected = plain(&plain(&r, &a), &p);
        let triple = Triple { r: &single(&from_rows(300, &r)), a: &a, p: &single(&p) };
        for simd in Simd::available() {
            let product = triple
                .product(Exec { simd, ..Exec::serial() }, 0, &Progress::new(UNWATCHED, 1.0))
                .unwrap();
            for (i, expected) in expected.iter().enumerate() {
                let mut row: Vec<_> = product.entries(i).map(|(j, v)| (j as u32, v)).collect();
                row.sort_by_key(|entry| entry.0);
                assert_eq!(row, Vec::from_iter(expected.clone()), "row {i} on {simd:?}");
            }
        }
    }
}

#[test]
fn a_constant_stencil_takes_under_a_byte_an_entry() {
    let n = 50_000_i64;
    let row = |i: i64| {
        let inside = [-200, -1, 0, 1, 200].into_iter().filter(|k| (0..n).contains(&(i + k)));
        inside.map(|k| ((i + k) as u32, if k == 0 { 4.0 } else { -1.0 })).collect()
    };
    let a = from_rows(n as usize, &(0..n).map(row).collect::<Vec<_>>());
    assert!(Layout::new(Exec::serial(), &a).unwrap().bytes() < a.nonzeros());
    check::<f64>(&a, f64::EPSILON);
}
