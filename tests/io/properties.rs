//! Random files come back as they were written, and damaged ones never bring a reader down.

use proptest::collection::vec;
use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use sqrtk::CsrMatrix;
use sqrtk::io::{self, Columns, Reader};

use crate::samples::*;

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn any_value() -> impl Strategy<Value = f64> {
    let finite = POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO;
    prop_oneof![finite, -10.0..10.0, (-20..20).prop_map(f64::from)]
}

/// A matrix without duplicates, sometimes symmetric, and right-hand sides for it.
fn any_system() -> impl Strategy<Value = (CsrMatrix, Columns)> {
    (1..30_usize, 1..30_usize, 1..4_usize, any::<bool>()).prop_flat_map(
        |(rows, width, k, mirror)| {
            let width = if mirror { rows } else { width };
            let entries = proptest::collection::btree_map((0..rows, 0..width), any_value(), 0..40);
            (entries, vec(any_value(), rows * k)).prop_map(move |(entries, rhs)| {
                let stored =
                    entries.iter().map(|(&(i, j), &v)| (i, j, v)).filter(|e| !mirror || e.0 >= e.1);
                let images =
                    stored.clone().filter(|e| mirror && e.0 > e.1).map(|(i, j, v)| (j, i, v));
                (summed((rows, width), stored.chain(images)), Columns::new(rows, k, rhs).unwrap())
            })
        },
    )
}

fn sample_files() -> Vec<Vec<u8>> {
    let (a, b) = (tridiagonal(), [1.0, 0.0, 1.5]);
    vec![
        CLEAN.into(),
        CLEAN.replace("symmetric", "general").into(),
        "%%MatrixMarket matrix array real skew-symmetric\n3 3\n1.5\n0\n2e1\n".into(),
        "%%MatrixMarket vector coordinate pattern general\n3 2\n1\n3\n".into(),
        ",a,b\n0,1.5,2\n1,\"3\",4\n".into(),
        "load\n1,5\n0\n2,25\n".into(),
        harwell(&a, &b).into(),
        [petsc_matrix(4, &a), petsc_vector(4, &b)].concat(),
        [petsc_vector(8, &b), petsc_object(8, &[1211216, 3, 1, -1], &b)].concat(),
        tar(&[("t/t.mtx", CLEAN), ("t/t_b.mtx", "1\n0\n1\n")]),
        utf16(CLEAN, u16::to_le_bytes),
        gzip(CLEAN),
        bzip2(CLEAN),
    ]
}

/// Replaces some bytes at a place with others.
fn any_edit() -> impl Strategy<Value = (Index, usize, Vec<u8>)> {
    let words = ["", "0", "-", "\n", "\r", ",", " ", "%", "9999", "4294967296", "e308", "\0\0\0\0"];
    let new = prop_oneof![select(words.to_vec()).prop_map(Vec::from), vec(any::<u8>(), 1..3)];
    (any::<Index>(), prop_oneof![8 => 0..5_usize, 1 => Just(9999)], new)
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn every_format_gives_back_every_bit((a, b) in any_system()) {
        let ours = written("a.petsc.gz", |path| io::write_petsc(path, &a, Some(&b)));
        let boeing = harwell(&a, b.values()).into_bytes();
        let [text_a, text_b] = [
            written("a", |path| io::write_matrix(path, &a)),
            written("b", |path| io::write_columns(path, &b)),
        ].map(|file| String::from_utf8(file).unwrap());
        for file in [ours, boeing, tar(&[("s/s.mtx", &text_a), ("s/s_b.mtx", &text_b)])] {
            let read = system(file).unwrap();
            let rhs = read.rhs.unwrap();
            prop_assert_eq!((&read.matrix, &rhs), (&a, &b));
            prop_assert_eq!(bits(read.matrix.data()), bits(a.data()));
            prop_assert_eq!(bits(rhs.values()), bits(b.values()));
        }
    }

    #[test]
    fn a_table_gives_back_its_values(
        rows in (1..4_usize).prop_flat_map(|width| vec(vec(any_value(), width), 2..9)),
        separator in select(vec![" ", "\t", ",", ", ", ";"]),
    ) {
        let line = |row: &Vec<f64>| row.iter().map(|v| format!("{v:.17e}")).collect::<Vec<_>>().join(separator);
        let read = columns(rows.iter().map(line).collect::<Vec<_>>().join("\n")).unwrap();
        let by_columns: Vec<_> = (0..rows[0].len()).flat_map(|j| rows.iter().map(move |row| row[j])).collect();
        prop_assert_eq!((read.rows(), bits(read.values())), (rows.len(), bits(&by_columns)));
    }

    #[test]
    fn numbers_are_rounded_as_the_standard_library_rounds(
        numbers in vec((any::<u64>(), 0..20_u32, any::<u64>(), -340..280, select(vec!["e", "E", "d", "D"])), 1..20),
    ) {
        let spell = |letter: &str, (whole, cut, part, power): (u64, u32, u64, i32)| {
            format!("-{}.{part}{letter}{power}", whole / 10_u64.pow(cut))
        };
        let file: String = numbers.iter().map(|n| spell(n.4, (n.0, n.1, n.2, n.3)) + "\n").collect();
        let expected: Vec<f64> = numbers.iter().map(|n| spell("e", (n.0, n.1, n.2, n.3)).parse().unwrap()).collect();
        prop_assert_eq!(bits(columns(file).unwrap().values()), bits(&expected));
    }

    #[test]
    fn indices_of_every_width_are_read(columns in vec((1..16_000_000_usize, 0..7_u32, 0..13_usize), 1..30)) {
        let places: Vec<_> = columns.iter().map(|&(j, cut, pad)| (j / 10_usize.pow(cut) + 1, pad)).collect();
        let mut file = format!("%%MatrixMarket matrix coordinate real general\n1 16000000 {}\n", places.len());
        file.extend(places.iter().map(|&(j, pad)| format!("1 {j:0pad$} 1\n")));
        let expected = summed((1, 16_000_000), places.iter().map(|place| (0, place.0 - 1, 1.0)));
        prop_assert_eq!(matrix(file).unwrap(), expected);
    }
}

proptest! {
    #![proptest_config(seeded(10_000))]

    #[test]
    fn a_damaged_file_is_refused_or_gives_finite_values(
        mut file in select(sample_files()),
        edits in vec(any_edit(), 1..4),
    ) {
        for (place, len, new) in edits {
            let start = place.index(file.len() + 1);
            file.splice(start..file.len().min(start + len), new);
        }
        let reader = Reader::new().threads(1).pattern_as_ones(true);
        if let Ok(read) = reader.system_from(&file[..]) {
            prop_assert!(read.matrix.check_compressed_structure().is_ok());
            prop_assert!(read.matrix.data().iter().all(|value| value.is_finite()));
            prop_assert!(read.rhs.is_none_or(|rhs| rhs.rows() == read.matrix.rows()));
        }
        if let Ok(read) = reader.columns_from(&file[..]) {
            prop_assert_eq!(read.values().len(), read.rows() * read.columns());
            prop_assert!(read.values().iter().take(1000).all(|value| value.is_finite()));
        }
    }
}
