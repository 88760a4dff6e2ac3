//! Small systems, and writers of their files that share nothing with the crate's.

use std::fmt::{Debug, Write as _};
use std::io::Write as _;
use std::path::Path;

use sqrtk::CsrMatrix;
use sqrtk::io::{Columns, Error, ErrorKind, Reader, System};

pub type Entry = (usize, usize, f64);

pub const BANNER: &str = "%%MatrixMarket matrix coordinate real symmetric\n";
pub const CLEAN: &str =
    "%%MatrixMarket matrix coordinate real symmetric\n3 3 5\n1 1 2\n2 1 -1\n2 2 2\n3 2 -1\n3 3 2\n";

/// The matrix in [`CLEAN`].
pub fn tridiagonal() -> CsrMatrix {
    let values = vec![2.0, -1.0, -1.0, 2.0, -1.0, -1.0, 2.0];
    CsrMatrix::new((3, 3), vec![0, 2, 5, 7], vec![0, 1, 0, 1, 2, 1, 2], values)
}

/// Sums the entries in their order.
pub fn summed(shape: (usize, usize), entries: impl IntoIterator<Item = Entry>) -> CsrMatrix {
    let mut sums = std::collections::BTreeMap::new();
    for (i, j, value) in entries {
        sums.entry((i, j as u32)).and_modify(|sum| *sum += value).or_insert(value);
    }
    let places: Vec<_> = sums.keys().copied().collect();
    let offsets = (0..=shape.0).map(|i| places.partition_point(|place| place.0 < i)).collect();
    let columns = places.iter().map(|place| place.1).collect();
    CsrMatrix::new(shape, offsets, columns, sums.into_values().collect())
}

pub fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

pub fn matrix(file: impl AsRef<[u8]>) -> Result<CsrMatrix, Error> {
    Reader::new().matrix_from(file.as_ref())
}

pub fn system(file: impl AsRef<[u8]>) -> Result<System, Error> {
    Reader::new().system_from(file.as_ref())
}

pub fn columns(file: impl AsRef<[u8]>) -> Result<Columns, Error> {
    Reader::new().columns_from(file.as_ref())
}

#[track_caller]
pub fn refused<T: Debug>(result: Result<T, Error>, line: Option<u64>, words: &str) -> ErrorKind {
    let error = result.expect_err(words);
    assert!(error.to_string().contains(words), "expected {words:?} in: {error}");
    assert_eq!(error.line(), line, "{error}");
    error.kind()
}

/// The bytes that `write` puts in a file.
pub fn written(name: &str, write: impl FnOnce(&Path) -> Result<(), Error>) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    write(&folder.path().join(name)).unwrap();
    std::fs::read(folder.path().join(name)).unwrap()
}

pub fn market(symmetry: &str, (rows, columns): (usize, usize), entries: &[Entry]) -> String {
    let mut file = format!("%%MatrixMarket matrix coordinate real {symmetry}\n");
    writeln!(file, "{rows} {columns} {}", entries.len()).unwrap();
    entries.iter().for_each(|(i, j, v)| writeln!(file, "{} {} {v:e}", i + 1, j + 1).unwrap());
    file
}

pub fn harwell(a: &CsrMatrix, rhs: &[f64]) -> String {
    fn cards(per_line: usize, fields: impl Iterator<Item = String>) -> String {
        fields.collect::<Vec<_>>().chunks(per_line).map(|line| line.concat() + "\n").collect()
    }
    let reals = |values: &[f64]| cards(3, values.iter().map(|value| format!("{value:24.16E}")));
    let a = a.to_csc();
    let pointers = cards(10, a.proper_indptr().iter().map(|start| format!("{:4}", start + 1)));
    let indices = cards(20, a.indices().iter().map(|row| format!("{:2}", row + 1)));
    let sections = [pointers, indices, reals(a.data()), reals(rhs)];
    let [p, i, v, r] = sections.each_ref().map(|section| section.lines().count());
    let mut file = format!("{:72}KEY\n{:14}{p:14}{i:14}{v:14}{r:14}\n", "A title", p + i + v + r);
    writeln!(file, "RUA{:25}{:14}{:14}{:14}", a.rows(), a.cols(), a.nnz(), 0).unwrap();
    file += "(10I4)          (20I2)          (1P,3E24.16)        (1P3E24.16)\n";
    if r > 0 {
        writeln!(file, "F{:27}{:14}", rhs.len() / a.rows(), 0).unwrap();
    }
    file + &sections.concat()
}

pub fn petsc_object(width: usize, integers: &[i64], values: &[f64]) -> Vec<u8> {
    let integers = integers.iter().flat_map(|integer| integer.to_be_bytes()[8 - width..].to_vec());
    integers.chain(values.iter().flat_map(|value| value.to_be_bytes())).collect()
}

pub fn petsc_matrix(width: usize, a: &CsrMatrix) -> Vec<u8> {
    let mut integers = vec![1211216, a.rows() as i64, a.cols() as i64, a.nnz() as i64];
    integers.extend(a.outer_iterator().map(|row| row.nnz() as i64));
    integers.extend(a.indices().iter().map(|&j| i64::from(j)));
    petsc_object(width, &integers, a.data())
}

pub fn petsc_vector(width: usize, values: &[f64]) -> Vec<u8> {
    petsc_object(width, &[1211214, values.len() as i64], values)
}

pub fn gzip(data: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(data.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub fn bzip2(data: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(data.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub fn tar(members: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, content) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        archive.append_data(&mut header, name, content.as_bytes()).unwrap();
    }
    archive.into_inner().unwrap()
}

pub fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

/// Not symmetric, so that rows and columns cannot be confused.
pub fn lopsided() -> CsrMatrix {
    summed((2, 4), [(0, 0, 1.0), (0, 1, 2.0), (1, 1, 3.0), (1, 3, 4.0)])
}

/// Reads every truncation of `file` and seeded changes of it. Each gives an error or a sound result.
pub fn survives_damage(file: &[u8]) {
    const BYTES: [u8; 12] = [0, 1, 2, 4, 8, 14, 0x7f, 0x80, 0xff, b'9', b',', b'\n'];
    let mut state = 1_u64;
    let mut below = |bound: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize % bound
    };
    let changed = (0..1500).map(|_| {
        let mut file = file.to_vec();
        for _ in 0..=below(3) {
            let at = below(file.len());
            file[at] = if below(2) == 0 { BYTES[below(BYTES.len())] } else { below(256) as u8 };
        }
        file
    });
    let mut refusals = 0;
    for file in (0..file.len()).map(|end| file[..end].to_vec()).chain(changed) {
        match system(&file) {
            Ok(System { matrix, rhs, .. }) => {
                assert!(matrix.data().iter().all(|value| value.is_finite()));
                assert!(rhs.is_none_or(|rhs| rhs.rows() == matrix.rows()));
            }
            Err(_) => refusals += 1,
        }
        if let Ok(block) = columns(&file) {
            assert_eq!(block.values().len(), block.rows() * block.columns());
            assert!(block.values().iter().take(100).all(|value| value.is_finite()));
        }
    }
    assert!(refusals > 0);
}

/// Reads `FILE:NAME` of a file with these bytes.
pub fn variable<T>(file: &[u8], name: &str, read: impl FnOnce(String) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("data");
    std::fs::write(&path, file).unwrap();
    read(format!("{}:{name}", path.display()))
}
