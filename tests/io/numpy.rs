//! NumPy's .npy and SciPy's .npz.

use std::io::Write;

use sqrtk::io::{self, ErrorKind};

use crate::samples::*;

/// `dtype` is like `<f8`, and `shape` like `(2, 4)`; an `F` after it means Fortran's order.
fn npy(dtype: &str, shape: &str, values: &[f64]) -> Vec<u8> {
    let (shape, order) = shape.strip_suffix('F').map_or((shape, "False"), |shape| (shape, "True"));
    let header = format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': {shape}, }}\n");
    let mut file = [&b"\x93NUMPY\x01\0"[..], &[header.len() as u8, 0], header.as_bytes()].concat();
    for &value in values {
        let mut bytes = match &dtype[1..] {
            "f8" => value.to_le_bytes().to_vec(),
            "f4" => (value as f32).to_le_bytes().to_vec(),
            integer => (value as i64).to_le_bytes()[..integer[1..].parse().unwrap()].to_vec(),
        };
        if dtype.starts_with('>') {
            bytes.reverse();
        }
        file.extend(bytes);
    }
    file
}

fn list(dtype: &str, values: &[f64]) -> Vec<u8> {
    npy(dtype, &format!("({},)", values.len()), values)
}

type Member = (&'static str, Vec<u8>);

fn zip(members: &[Member], is_deflated: bool) -> Vec<u8> {
    use rawzip::CompressionMethod as Method;
    let mut archive = rawzip::ZipArchiveWriter::new(Vec::new());
    for (name, content) in members {
        let name = if name.contains('.') { name.to_string() } else { format!("{name}.npy") };
        let method = if is_deflated { Method::DEFLATE } else { Method::STORE };
        let (mut entry, checks) =
            archive.new_file(&name).compression_method(method).start().unwrap();
        let mut summed = checks.wrap(std::io::sink());
        summed.write_all(content).unwrap();
        match is_deflated {
            true => flate2::write::DeflateEncoder::new(&mut entry, Default::default())
                .write_all(content),
            false => entry.write_all(content),
        }
        .unwrap();
        entry.finish(summed.finish().unwrap().1).unwrap();
    }
    archive.finish().unwrap()
}

/// [`lopsided`] in each of SciPy's layouts.
fn layouts() -> Vec<Vec<Member>> {
    let indices = |name, values: &[f64]| (name, list("<i4", values));
    let data = ("data", list("<f8", &[1., 2., 3., 4.]));
    let (rows, columns) = ([0., 0., 1., 1.], [0., 1., 1., 3.]);
    let blocks =
        |data| vec![("data", data), indices("indptr", &[0., 2.]), indices("indices", &[0., 1.])];
    let diagonals = npy("<f4", "(3, 4)", &[1., 3., 9., 9., 9., 2., 0., 9., 9., 9., 0., 4.]);
    let layouts = [
        ("csr", vec![data.clone(), indices("indptr", &[0., 2., 4.]), indices("indices", &columns)]),
        (
            "csc",
            vec![data.clone(), indices("indptr", &[0., 1., 3., 3., 4.]), indices("indices", &rows)],
        ),
        ("coo", vec![data.clone(), indices("row", &rows), indices("col", &columns)]),
        ("coo", vec![data, ("coords", npy("<i8", "(2, 4)", &[rows, columns].concat()))]),
        ("bsr", blocks(npy("<f8", "(2, 2, 2)", &[1., 2., 0., 3., 0., 0., 0., 4.]))),
        ("bsr", blocks(npy("<f8", "(2, 2, 2)F", &[1., 0., 0., 0., 2., 0., 3., 4.]))),
        ("dia", vec![("data", diagonals), indices("offsets", &[0., 1., 2.])]),
    ];
    let whole = |(format, mut members): (&str, Vec<Member>)| {
        members.push(("format", [npy("|S3", "()", &[]), format.into()].concat()));
        members.push(("shape", list("<i8", &[2., 4.])));
        members
    };
    layouts.map(whole).into()
}

#[test]
fn every_sparse_layout_is_read() {
    for (members, is_deflated) in layouts().iter().flat_map(|it| [(it, false), (it, true)]) {
        assert_eq!(matrix(zip(members, is_deflated)).unwrap().to_dense(), lopsided().to_dense());
    }
}

#[test]
fn an_array_is_read_in_every_type_and_order() {
    for dtype in ["<f8", ">f8", "<f4", ">f4", "<i8", ">i4", "<i2", "|i1"] {
        assert_eq!(columns(list(dtype, &[1., 0., -3.])).unwrap(), vec![1., 0., -3.].into());
    }
    for dtype in ["<u8", ">u4", "<u2", "|u1"] {
        assert_eq!(columns(list(dtype, &[1., 200.])).unwrap().values(), [1., 200.]);
    }
    let by_columns = [1., 0., 2., 3., 0., 0., 0., 4.];
    for file in [
        npy("<f8", "(2, 4)", &[1., 2., 0., 0., 0., 3., 0., 4.]),
        gzip(npy("<f8", "(2L, 4L)F", &by_columns)),
    ] {
        assert_eq!(matrix(&file).unwrap(), lopsided());
        assert_eq!(columns(&file).unwrap().values(), by_columns);
    }
}

#[test]
fn named_arrays_give_a_system() {
    let (a, b) = (npy("<f8", "(2, 2)", &[2., 1., 0., 2.]), list("<f8", &[5., 6.]));
    let file = zip(&[("x", list("<f8", &[7., 8.])), ("A", a), ("b", b)], true);
    let read = system(&file).unwrap();
    assert_eq!((read.matrix.get(0, 1), read.rhs), (Some(&1.0), Some(vec![5., 6.].into())));
    assert_eq!(variable(&file, "x", io::read_vector).unwrap(), [7., 8.]);
}

#[test]
fn a_bad_file_is_refused_by_cause() {
    let objects = [npy("|O", "(3,)", &[]), b"\x80\x04N.".into()].concat();
    for (file, words) in [
        (zip(&[("A", objects.clone()), ("b", list("<f8", &[1.]))], true), "pickled"),
        (objects, "pickled"),
        (b"\x80\x04\x95\x01\0".into(), "pickled"),
        (npy("<c16", "(3,)", &[]), "complex"),
        (npy("<U3", "(3,)", &[]), "astype"),
        (npy("<f8", "(2, 2, 2)", &[0.; 8]), "3 dimensions"),
        (npy("<f8", "(3,)", &[1.; 2]), "truncated"),
        (npy("<f8", "(3,)", &[1.; 4]), "more data"),
        (npy("<f8", "(4000000000,)", &[]), "more than a file of"),
        (npy("<f8", "(4000000000, 0)", &[]), "too large"),
        (npy("<f8", "(2, 2)", &[1., f64::NAN, 1., 1.]), "row 1, column 2 is not finite"),
        (zip(&[("xl/workbook.xml", vec![])], false), "as CSV"),
        (zip(&[("a.mtx", CLEAN.into())], false), "unpack"),
    ] {
        refused(columns(file), None, words);
    }
    refused(matrix(list("<f8", &[1., 2.])), None, "no matrix");
    for (layout, name, content, words) in [
        (0, "indptr", list("<i4", &[0., 3., 2.]), "row pointers"),
        (0, "indices", list("<i4", &[0., 1., -1., 3.]), "row 2 has a column index"),
        (0, "shape", list("<i8", &[2., 4e9]), "too large"),
        (1, "indices", list("<i4", &[0., 0., 1., 2.]), "column 4 has a row index"),
        (2, "row", list("<i4", &[0., 0., 1.]), "differ in length"),
        (2, "col", list("<i8", &[0., 1., 1., 4294967296.]), "entry 4"),
        (4, "shape", list("<i8", &[3., 4.]), "do not tile"),
        (6, "offsets", list("<i4", &[0.]), "each diagonal"),
    ] {
        let mut members = layouts().swap_remove(layout);
        members.iter_mut().find(|member| member.0 == name).unwrap().1 = content;
        refused(matrix(zip(&members, true)), None, words);
    }
    let mut file = zip(&layouts()[0], false);
    let two = file.windows(8).position(|bytes| bytes == 2_f64.to_le_bytes()).unwrap();
    file[two] = 1;
    assert_eq!(refused(matrix(&file), None, "checksum"), ErrorKind::Malformed);
}

#[test]
fn damage_is_survived() {
    survives_damage(&npy("<f8", "(2, 2)", &[1., 2., 3., 4.]));
    survives_damage(&zip(&layouts()[0], true));
    // Changes behind a checksum that is right reach the layouts.
    for members in layouts() {
        for (k, back) in (0..members.len()).flat_map(|k| (1..40).map(move |back| (k, back))) {
            for byte in [0, 1, b'9', 0xff] {
                let mut changed = members.clone();
                *changed[k].1.iter_mut().nth_back(back - 1).unwrap() = byte;
                if let Ok(a) = matrix(zip(&changed, false)) {
                    assert!(a.data().iter().all(|value| value.is_finite()));
                }
            }
        }
    }
}
