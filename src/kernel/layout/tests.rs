//! Every layout and SIMD path against a plain product over compressed rows.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::kernel::random::Random;
use crate::kernel::{Simd, Threads, Workers};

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
