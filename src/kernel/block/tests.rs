//! Each block kernel against a plain loop over dense matrices.

use super::dense;
use super::{BlockDiagonal, BlockTriple, Blocks, Frame, Slots};
use crate::kernel::random::Random;
use crate::kernel::{Csr, Exec, Layout, Real, Simd};

type Dense = Vec<Vec<f64>>;

/// The usual pairs of fine and coarse sizes, and some that take the general code.
const SIZES: [(usize, usize); 8] = [(2, 2), (2, 3), (3, 3), (3, 6), (6, 6), (1, 4), (5, 2), (7, 8)];

fn paths() -> impl Iterator<Item = Exec> {
    Simd::available().map(|simd| Exec { simd, threads: 1 })
}

/// Small whole numbers, so that every sum is exact. Some rows are empty, and some repeat.
fn random_blocks<T: Real>(frame: Frame, seed: u64) -> Blocks<T> {
    Blocks::build(Exec::serial(), frame, 0, &|rows, sink| {
        rows.into_iter().try_for_each(|i| {
            let mut random = Random::new(seed + (i as u64 / 2));
            let mut columns: Vec<_> =
                (0..random.below(7)).map(|k| ((i + 5 * k) % frame.width) as u32).collect();
            columns.reverse();
            let value = |_| T::from_f64(random.below(9) as f64 - 4.0);
            sink.push(&columns, &(0..columns.len() * frame.area()).map(value).collect::<Vec<_>>())
        })
    })
    .unwrap()
}

fn expanded<T: Real>(a: &Blocks<T>) -> Dense {
    let Frame { height, width, block_height, block_width } = a.frame();
    let mut full = vec![vec![0.0; width * block_width]; height * block_height];
    for (i, (j, block)) in (0..height).flat_map(|i| a.entries(i).map(move |entry| (i, entry))) {
        for (k, value) in block.iter().enumerate() {
            full[i * block_height + k % block_height][j * block_width + k / block_height] +=
                value.to_f64();
        }
    }
    full
}

fn times(a: &Dense, b: &Dense) -> Dense {
    let entry = |row: &Vec<f64>, j: usize| row.iter().zip(b).map(|(a, b)| a * b[j]).sum();
    a.iter().map(|row| (0..b[0].len()).map(|j| entry(row, j)).collect()).collect()
}

fn check_product<T: Real>(block_height: usize, block_width: usize) {
    let a = random_blocks::<T>(Frame { height: 130, width: 37, block_height, block_width }, 1);
    let columns =
        |j: usize| std::array::from_fn::<_, 4, _>(|c| T::from_f64(((j * 7 + c) % 11) as f64 - 5.0));
    let x: Vec<_> = (0..37 * block_width).map(columns).collect();
    let expected = times(&expanded(&a), &x.iter().map(|x| x.map(T::to_f64).to_vec()).collect());
    let layout = Layout::of_blocks(a);
    for exec in paths() {
        let (mut y, mut all) =
            (vec![T::ZERO; layout.height()], vec![[T::ZERO; 4]; layout.height()]);
        layout.multiply(exec, &x.iter().map(|x| x[0]).collect::<Vec<_>>(), &mut y);
        layout.product_interleaved(exec, &x, &mut all[..], |_, ax, out: &mut [_]| {
            out.copy_from_slice(ax)
        });
        for ((y, all), expected) in y.iter().zip(all).zip(&expected) {
            assert_eq!((y.to_f64(), &all.map(T::to_f64)[..]), (expected[0], &expected[..]));
        }
    }
}

#[test]
fn products_match_a_plain_loop() {
    for (fine, coarse) in SIZES {
        check_product::<f32>(fine, coarse);
        check_product::<f32>(coarse, fine);
        check_product::<f64>(fine, coarse);
    }
}

#[test]
fn the_triple_product_matches_dense_products() {
    for (fine, coarse) in SIZES {
        let frame = Frame { height: 41, width: 41, block_height: fine, block_width: fine };
        let a = &random_blocks(frame, 2);
        let p = &random_blocks(Frame { width: 31, block_width: coarse, ..frame }, 3);
        let (r, full) = (&p.transpose(Exec::serial()).unwrap(), expanded(p));
        let transposed: Dense =
            (0..31 * coarse).map(|j| full.iter().map(|row| row[j]).collect()).collect();
        assert_eq!(expanded(r), transposed);
        let expected = times(&times(&transposed, &expanded(a)), &full);
        for exec in paths() {
            assert_eq!(expanded(&BlockTriple { r, a, p }.product(exec).unwrap()), expected);
        }
    }
}

#[test]
fn assembly_puts_each_entry_in_its_slot() {
    let (exec, n) = (Exec::serial(), 93);
    let blocks =
        random_blocks::<f64>(Frame { height: 31, width: 31, block_height: 3, block_width: 3 }, 4);
    let full = expanded(&blocks);
    let whole = Csr::with_lengths(
        exec,
        (n, n),
        |_| n,
        |i, columns, values| {
            columns.iter_mut().zip(0..).for_each(|(column, j)| *column = j);
            values.copy_from_slice(&full[i]);
        },
    );
    let orders: [fn(u32) -> u32; 3] = [|i| i, |i| i % 31 * 3 + i / 31, |i| i + i / 7];
    for a in [whole.unwrap(), blocks.to_csr(exec).unwrap()] {
        for slot in orders {
            let slots = Slots::new(3, (0..n as u32).map(slot).collect(), n).unwrap();
            let mut expected = vec![vec![0.0; slots.len()]; slots.len()];
            for (i, j) in (0..n * n).map(|k| (k / n, k % n)) {
                expected[slot(i as u32) as usize][slot(j as u32) as usize] = full[i][j];
            }
            assert_eq!(expanded(&slots.blocks(exec, &a).unwrap()), expected);
        }
    }
}

#[test]
fn the_block_diagonal_matches_a_plain_loop() {
    for size in 1..=dense::MOST {
        let entry = |i: usize, j: usize| ((i + j) * (i * j + 1) % 7) as f64 - 3.0;
        let values =
            (0..5 * size * size).map(|k| entry(k / size, k / size / size * size + k % size));
        let diagonal = BlockDiagonal { size, values: values.collect() };
        let (v, mut out) =
            ((0..5 * size).map(|i| i as f64).collect::<Vec<_>>(), vec![0.0; 5 * size]);
        diagonal.apply(Exec::serial(), 2.0, &v, &mut out);
        for (i, out) in out.into_iter().enumerate() {
            let node = i - i % size..i - i % size + size;
            assert_eq!(out, node.map(|j| 2.0 * entry(i, j) * v[j]).sum());
        }
    }
}

#[test]
fn a_dependent_column_is_left_out_of_a_factor() {
    // The Gram matrix of (1, 1, 0), (2, 2, 0) and (1, 0, 1).
    let gram = [2.0, 4.0, 1.0, 4.0, 8.0, 2.0, 1.0, 2.0, 2.0];
    let r = dense::cholesky(3, &gram, |_, pivot| if pivot > 1e-12 { pivot } else { 0.0 });
    let inverse = dense::invert_triangle(3, &r);
    for (i, j) in (0..9).map(|k| (k / 3, k % 3)) {
        assert!(((0..3).map(|m| r[m][i] * r[m][j]).sum::<f64>() - gram[3 * i + j]).abs() < 1e-14);
        let product: f64 = (0..3).map(|m| r[i][m] * inverse[m][j]).sum();
        assert!((product - f64::from(i == j && i != 1)).abs() < 1e-14);
    }
}
