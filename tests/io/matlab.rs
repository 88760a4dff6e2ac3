//! MATLAB's .mat files.

use std::io::Write;

use sqrtk::io::{self, ErrorKind};

use crate::samples::*;

/// Writes the elements of version 5 in one byte order.
#[derive(Clone, Copy)]
struct Mat {
    big_endian: bool,
}

const LITTLE: Mat = Mat { big_endian: false };

impl Mat {
    fn ordered<const N: usize>(self, mut little: [u8; N]) -> [u8; N] {
        if self.big_endian {
            little.reverse();
        }
        little
    }

    fn words(self, words: &[u32]) -> Vec<u8> {
        words.iter().flat_map(|word| self.ordered(word.to_le_bytes())).collect()
    }

    fn doubles(self, values: &[f64]) -> Vec<u8> {
        values.iter().flat_map(|value| self.ordered(value.to_le_bytes())).collect()
    }

    fn element(self, kind: u32, data: &[u8]) -> Vec<u8> {
        let mut bytes = match data.len() as u32 {
            size @ 1..=4 => self.words(&[size << 16 | kind]),
            size => self.words(&[kind, size]),
        };
        bytes.extend(data);
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        bytes
    }

    fn array(self, name: &str, flags: u32, shape: [u32; 2], data: &[Vec<u8>]) -> Vec<u8> {
        let (flags, shape) = (self.words(&[flags, 0]), self.words(&shape));
        let start =
            [self.element(6, &flags), self.element(5, &shape), self.element(1, name.as_bytes())];
        self.element(14, &[&start, data].concat().concat())
    }

    fn dense(self, name: &str, shape: [u32; 2], values: &[f64]) -> Vec<u8> {
        self.array(name, 6, shape, &[self.element(9, &self.doubles(values))])
    }

    /// [`lopsided`], with spare room, and its values stored as bytes.
    fn sparse(self, name: &str) -> Vec<u8> {
        let integers = |words: &[u32]| self.element(5, &self.words(words));
        let data = [
            integers(&[0, 0, 1, 1, 99]),
            integers(&[0, 1, 3, 3, 4]),
            self.element(2, &[1, 2, 3, 4]),
        ];
        self.array(name, 5, [2, 4], &data)
    }

    fn structure(self, name: &str, fields: &[(&str, Vec<u8>)]) -> Vec<u8> {
        let names: String = fields.iter().map(|field| format!("{:\0<32}", field.0)).collect();
        let mut data = vec![self.element(5, &self.words(&[32])), self.element(1, names.as_bytes())];
        data.extend(fields.iter().map(|field| field.1.clone()));
        self.array(name, 2, [1, 1], &data)
    }

    fn compressed(self, array: &[u8]) -> Vec<u8> {
        let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
        encoder.write_all(array).unwrap();
        let packed = encoder.finish().unwrap();
        [self.words(&[15, packed.len() as u32]), packed].concat()
    }

    fn file(self, arrays: &[Vec<u8>]) -> Vec<u8> {
        let mark = [self.ordered([0, 1]), self.ordered(*b"IM")].concat();
        [format!("{:124}", "MATLAB 5.0 MAT-file").into_bytes(), mark, arrays.concat()].concat()
    }

    fn version4(
        self,
        name: &str,
        class: u32,
        [rows, columns]: [u32; 2],
        values: &[f64],
    ) -> Vec<u8> {
        let code = 1000 * u32::from(self.big_endian) + class;
        let header = self.words(&[code, rows, columns, 0, name.len() as u32 + 1]);
        [header, format!("{name}\0").into_bytes(), self.doubles(values)].concat()
    }

    /// The same system in each version.
    fn systems(self) -> [Vec<u8>; 4] {
        // Octave claims four bytes too many for such a text.
        let mut title = self.array("", 4, [2, 2], &[self.element(16, b"abcd")]);
        title.splice(4..8, self.words(&[52]));
        let aux = self.structure("", &[("M", self.sparse("")), ("none", self.element(14, &[]))]);
        let b = self.dense("", [2, 1], &[5., 6.]);
        let fields = [("title", title), ("aux", aux), ("A", self.sparse("")), ("b", b)];
        let workspace =
            [self.dense("n", [1, 1], &[2.]), self.sparse("K"), self.dense("f", [1, 2], &[5., 6.])];
        let table = [1., 1., 2., 2., 2., 1., 2., 2., 4., 4., 1., 2., 3., 4., 0.];
        [
            self.file(&workspace),
            self.file(&workspace.map(|array| self.compressed(&array))),
            self.file(&[self.structure("Problem", &fields)]),
            [self.version4("A", 2, [5, 3], &table), self.version4("b", 0, [2, 1], &[5., 6.])]
                .concat(),
        ]
    }
}

#[test]
fn a_system_is_read_in_every_version_and_byte_order() {
    for file in [LITTLE, Mat { big_endian: true }].into_iter().flat_map(Mat::systems) {
        let read = system(&file).unwrap();
        assert_eq!((read.matrix, read.rhs), (lopsided(), Some(vec![5., 6.].into())));
        assert_eq!(columns(&file).unwrap().values(), [5., 6.]);
    }
}

#[test]
fn several_candidates_are_named_and_can_be_chosen() {
    let vector = |name, value| LITTLE.dense(name, [2, 1], &[value; 2]);
    let file =
        LITTLE.file(&[LITTLE.sparse("K"), LITTLE.sparse("M"), vector("u", 1.), vector("load", 2.)]);
    assert_eq!(refused(matrix(&file), None, "`K` (2 x 4), `M` (2 x 4)"), ErrorKind::Ambiguous);
    refused(columns(&file), None, "FILE:u");
    assert_eq!(variable(&file, "load", io::read_vector).unwrap(), [2.; 2]);
    let read = variable(&file, "M", |path| io::Reader::new().system(path)).unwrap();
    assert_eq!((read.matrix, read.rhs), (lopsided(), None));
    assert!(read.notes[0].contains("`load` (2 x 1), not used"), "{:?}", read.notes);
    refused(variable(&file, "Q", io::read_matrix), None, "named `Q`, only `K`");
    refused(variable(CLEAN.as_bytes(), "K", io::read_matrix), None, "only .mat and .npz");
}

#[test]
fn a_capital_b_is_the_last_choice_for_the_right_hand_side() {
    let vector = |name, value| LITTLE.dense(name, [2, 1], &[value; 2]);
    for name in ["b", "f", "F"] {
        let file = LITTLE.file(&[LITTLE.sparse("K"), vector("B", 1.), vector(name, 2.)]);
        assert_eq!(system(&file).unwrap().rhs, Some(vec![2.; 2].into()));
    }
    let nested = LITTLE.structure("s", &[("b", vector("", 1.))]);
    let read = system(LITTLE.file(&[LITTLE.sparse("K"), nested])).unwrap();
    assert!(read.rhs.is_none() && read.notes[0].contains("`s.b` (2 x 1), not used"));
}

#[test]
fn only_the_faults_of_the_chosen_variable_matter() {
    let complex = LITTLE.array("z", 0x806, [3, 1], &[]);
    let nodes = LITTLE.dense("nodes", [3, 2], &[f64::NAN; 6]);
    let file = LITTLE.file(&[complex, nodes, LITTLE.sparse("K")]);
    assert_eq!(matrix(&file).unwrap(), lopsided());
    refused(variable(&file, "z", io::read_vector), None, "z: the values are complex");
    refused(variable(&file, "nodes", io::read_columns), None, "not finite");
}

#[test]
fn a_bad_file_is_refused_by_cause() {
    let nested =
        (0..2000).fold(LITTLE.sparse(""), |inner, _| LITTLE.structure("s", &[("s", inner)]));
    let whole = LITTLE.file(&[LITTLE.compressed(&LITTLE.sparse("K"))]);
    for (file, words) in [
        (format!("{:124}\0\x02IM", "MATLAB 7.3 MAT-file").into_bytes(), "'-v7'"),
        (
            b"# Created by Octave\n# name: A\n# type: sparse matrix\n# nnz: 1\n1 1 2\n".into(),
            "'-v7'",
        ),
        (LITTLE.file(&[]), "no array"),
        (LITTLE.file(&[nested]), "no array"),
        (LITTLE.file(&[LITTLE.dense("A", [2, 2], &[1.; 3])]), "damaged"),
        (LITTLE.file(&[LITTLE.sparse("K")])[..200].into(), "truncated"),
        (whole[..whole.len() - 2].into(), "truncated"),
        (LITTLE.version4("A", 0, [60_000, 60_000], &[]), "more than a file of"),
    ] {
        refused(matrix(file), None, words);
    }
}

#[test]
fn damage_is_survived() {
    LITTLE.systems().iter().for_each(|file| survives_damage(file));
}
