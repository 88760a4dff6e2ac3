//! Matrix Market files as people save them.

use std::io::Read;

use sqrtk::CsrMatrix;
use sqrtk::io::{self, ErrorKind, Reader};

use crate::samples::*;

#[test]
fn spellings_give_the_same_matrix() {
    let entries =
        |old: &str, new: &str| BANNER.to_owned() + &CLEAN[BANNER.len()..].replace(old, new);
    let files = [
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\r\r\n"),
        CLEAN.replace('\n', "\n\n"),
        CLEAN.trim_end().to_owned(),
        CLEAN.to_lowercase(),
        CLEAN.to_uppercase(),
        CLEAN.replace(' ', "\t ").replace('\n', " \n  "),
        CLEAN.replace(' ', "\u{a0}"),
        CLEAN.replace("%%", "%"),
        CLEAN.replace("2 2 2", "% row 2\n# really\n2 2 2 % the diagonal"),
        CLEAN.replace("real", "integer"),
        CLEAN.replace("real", "double"),
        CLEAN.replace("symmetric", "hermitian"),
        CLEAN.replace("2 1 -1", "1 2 -1"),
        CLEAN.replace("2 1 -1", "1 2 -1").replace("3 2 -1", "2 3 -1"),
        CLEAN.replace("3 3 5", "3 3 6").replace("1 1 2", "1 1 1.5\n1 1 .5"),
        format!("\u{feff}\n% MatrixMarket export\n{CLEAN}\u{1a}"),
        entries(" 2\n", " 0.2D+01\n").replace("-1", "-.1d1"),
        entries(" 2\n", " 0.2+001\n").replace("-1", "-10.-001"),
        entries(" 2\n", &format!(" +2.{}\n", "0".repeat(80))),
        entries(" 2\n", " 2,0\n"),
        entries("-", "\u{2212}"),
        entries("3 ", "3.0000000e+00 "),
        entries(" ", ","),
        entries(" ", ", "),
        entries(" ", ";"),
        "%%MatrixMarket matrix array real symmetric\n3 3\n2\n-1\n0\n2\n-1\n2\n".to_owned(),
        "%%MatrixMarket matrix array real general\n3 3\n2\n-1\n0\n-1\n2\n-1\n0\n-1\n2".to_owned(),
    ];
    for file in files {
        assert_eq!(matrix(&file).map_err(|error| error.to_string()), Ok(tridiagonal()), "{file}");
    }
}

#[test]
fn encodings_give_the_same_matrix() {
    let text = CLEAN.replacen('\n', "\n% maillage généré\n", 1);
    let marked = format!("\u{feff}{text}% \u{1d400}\n");
    let files = [
        text.chars().map(|letter| letter as u8).collect(),
        utf16(&text, u16::to_le_bytes),
        utf16(&text, u16::to_be_bytes),
        utf16(&marked, u16::to_le_bytes),
        gzip(utf16(&marked, u16::to_be_bytes)),
        marked.chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect(),
    ];
    files.iter().for_each(|file| assert_eq!(matrix(file).unwrap(), tridiagonal()));
}

#[test]
fn a_bad_entry_is_refused_with_its_line() {
    for (entry, words) in [
        ("2 2", "too few fields"),
        ("2 2 2 2", "too many fields"),
        ("0 2 2", "count from 1"),
        ("2 4 2", "column index 4 is out of the range 1 to 3"),
        ("4294967298 2 2", "out of the range"),
        ("18446744073709551618 2 2", "too large"),
        ("-2 2 2", "negative"),
        ("2.5 2 2", "not a whole number"),
        ("2 2.5", "too few fields"),
        ("2 2-1", "too few fields"),
        ("2 2 NaN", "not finite"),
        ("2 2 -inf", "not finite"),
        ("2 2 1e999", "not finite"),
        ("2 2 1.#INF", "not a number"),
        ("2 2 ******", "not a number"),
        ("2 2 1.5D", "not a number"),
        ("2 2 2-1", "not a number"),
        ("2 2 1+2i", "complex"),
        ("2 2 1,234.5", "thousands"),
        ("2 2 1,234", "decimal comma"),
        ("2,2,1,5", "decimal comma"),
    ] {
        for end in ["\n", "\r\n", "\r"] {
            refused(matrix(CLEAN.replace("2 2 2", entry).replace('\n', end)), Some(5), words);
        }
    }
}

#[test]
fn one_clear_decimal_comma_settles_the_others() {
    let a = matrix(CLEAN.replace("1 1 2", "1 1 1,250").replace("3 3 2", "3 3 0,125")).unwrap();
    assert_eq!((a.get(0, 0), a.get(2, 2)), (Some(&1.25), Some(&0.125)));
}

#[test]
fn a_bad_file_is_refused_by_cause() {
    let both = CLEAN.replace("3 3 5", "3 3 6") + "2 3 -1\n";
    assert_eq!(refused(matrix(both), None, "as at (3, 2) and (2, 3)"), ErrorKind::Ambiguous);
    let huge_twice = CLEAN.replace("1 1 2", "3 3 1e308").replace("3 3 2", "3 3 1e308");
    let by_rows = "%%MatrixMarket matrix array real general\n2 2\n1 2\n3 4\n";
    for (file, line, words) in [
        ("", None, "empty"),
        ("\n% nothing\n", None, "empty"),
        (BANNER, Some(1), "size line"),
        (&CLEAN[BANNER.len()..], Some(1), "banner is missing"),
        (&CLEAN.replace("%%MatrixMarket", "%%Matrix Market"), Some(1), "is not like"),
        (&CLEAN.replace(" symmetric", ""), Some(1), "before its symmetry"),
        (&CLEAN.replace("real", "rational"), Some(1), "unknown field"),
        (&CLEAN.replace("real", "complex"), Some(1), "complex"),
        (&CLEAN.replace("3 3 5", "3 3"), Some(2), "ROWS COLUMNS ENTRIES"),
        (&CLEAN.replace("3 3 5", "3 4 5"), Some(2), "not square"),
        (&CLEAN.replace("3 3 2\n", ""), None, "after 4 of the 5 entries"),
        (&(CLEAN.to_owned() + "\n3 1 7\n"), Some(9), "more entries than the 5"),
        (&huge_twice, None, "(3, 3) is not finite"),
        (by_rows, Some(3), "column by column"),
        ("\n<!DOCTYPE html>\n<html></html>", None, "HTML"),
        ("version https://git-lfs.github.com/spec/v1\n", None, "Git LFS"),
        ("PK\x03\x04", None, "zip"),
        ("\x01\0\x02\x03", None, "binary data"),
    ] {
        refused(matrix(file), line, words);
    }
}

#[test]
fn an_absurd_header_is_refused_at_once() {
    for (size, words) in [
        ("3 3 99999999999999", "more than a file of"),
        ("4000000000 4000000000 5", "too large for only 5 entries"),
        ("5000000000 5000000000 5", "limit of 4294967295"),
    ] {
        refused(matrix(CLEAN.replace("3 3 5", size)), Some(2), words);
        refused(columns(CLEAN.replace("3 3 5", size)), Some(2), words);
    }
    let endless = BANNER.as_bytes().chain(std::io::repeat(b'1'));
    refused(Reader::new().matrix_from(endless), Some(2), "longer than the limit");
}

#[test]
fn a_pattern_is_read_only_on_request() {
    let file = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 2\n2 1\n2 2\n% the end\n";
    refused(matrix(file), None, "sqrtk convert");
    let read = Reader::new().pattern_as_ones(true).system_from(file.as_bytes()).unwrap();
    assert_eq!(read.matrix, summed((2, 2), [(0, 1, 1.0), (1, 0, 1.0), (1, 1, 1.0)]));
    assert!(read.notes[0].contains("pattern"));
}

#[test]
fn a_skew_matrix_is_mirrored_with_its_sign() {
    let expected = summed((3, 3), [(1, 0, 4.0), (0, 1, -4.0), (2, 1, 5.0), (1, 2, -5.0)]);
    let array = "%%MatrixMarket matrix array real skew-symmetric\n3 3\n4\n0\n5\n";
    assert_eq!(matrix(array).unwrap(), expected);
    let mixed = market("skew-symmetric", (3, 3), &[(1, 0, 4.0), (1, 2, -5.0)]);
    assert_eq!(matrix(&mixed).unwrap(), expected);
    assert_eq!(columns(&mixed).unwrap().values(), [0., 4., 0., -4., 0., 5., 0., -5., 0.]);
}

#[test]
fn vectors_are_read_dense_or_sparse() {
    for rest in [
        "matrix array real general\n3 1\n1.5\n0\n2\n",
        "matrix array real general\n3 1\n1.5 0 2\n",
        "matrix coordinate real general\n3 1 3\n3 1 2\n1 1 1\n1 1 0.5\n",
        "vector array real general\n3\n1.5\n0\n2\n",
        "vector coordinate real general\n3 2\n1 1.5\n3 2\n",
    ] {
        assert_eq!(columns(format!("%%MatrixMarket {rest}")).unwrap(), vec![1.5, 0.0, 2.0].into());
    }
    let point_source = columns(market("general", (30_000_000, 1), &[(7, 0, 1.0)])).unwrap();
    assert_eq!((point_source.rows(), point_source.values()[7]), (30_000_000, 1.0));
}

/// A lower triangle by rows, of many blocks, with both near and far entries and some empty rows.
fn large_triangle() -> ((usize, usize), Vec<Entry>) {
    let n = 150_000;
    let places = (1..n)
        .filter(|i| i % 7 != 0)
        .flat_map(|i| [(i, if i > 120_000 { i * 7919 % 100_003 } else { i - 1 }), (i, i)]);
    ((n, n), places.map(|(i, j)| (i, j, (i + 3 * j) as f64 / 8.0 - 999.0)).collect())
}

#[test]
fn order_and_threads_do_not_matter() {
    let (shape, by_rows) = large_triangle();
    let (mut by_columns, mut shuffled) = (by_rows.clone(), by_rows.clone());
    by_columns.sort_by_key(|&(i, j, _)| (j, i));
    shuffled.extend(by_rows.iter().step_by(3).flat_map(|&(i, j, _)| [(i, j, 0.1), (i, j, 1e9)]));
    shuffled.sort_by_key(|&(i, j, _)| (i * 31 + j * 17) % 1009);
    for entries in [by_rows, by_columns, shuffled] {
        let images = entries.iter().filter(|e| e.0 != e.1).map(|&(i, j, value)| (j, i, value));
        let full = summed(shape, entries.iter().copied().chain(images));
        for (symmetry, expected) in
            [("symmetric", full), ("general", summed(shape, entries.clone()))]
        {
            let file = market(symmetry, shape, &entries);
            for threads in [1, 3] {
                let read = Reader::new().threads(threads).matrix_from(file.as_bytes()).unwrap();
                assert!(read == expected, "{symmetry} on {threads} threads");
            }
        }
    }
}

#[test]
fn the_first_fault_of_a_large_file_has_its_line() {
    let (shape, entries) = large_triangle();
    let clean = market("general", shape, &entries);
    let read = |file: String| Reader::new().threads(4).matrix_from(file.as_bytes());
    for end in ["\n", "\r\n", "\r"] {
        let mut lines: Vec<_> = clean.lines().collect();
        lines.splice(1000..1000, ["", "% note"]);
        lines.push("1 1 1");
        refused(read(lines.join(end)), Some(lines.len() as u64), "more entries");
        (lines[99_999], lines[120_000]) = ("1 1 first", "1 1 second");
        refused(read(lines.join(end)), Some(100_000), "`first`");
    }
}

#[test]
fn a_line_end_may_be_cut_by_any_read() {
    // Over the three paddings, a block ends at each byte of a comment line, the CR included.
    for padding in 0..3 {
        let comments = "%\r\n".repeat(200_000);
        let file = format!("{BANNER}3 3 1{}\n{comments}bad\n", " ".repeat(padding));
        refused(matrix(file), Some(200_003), "too few fields");
    }
}

#[test]
fn files_agree_with_sprs_both_ways() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.mtx");
    let general = summed((2, 3), [(0, 2, 0.1), (1, 0, -1e-300), (1, 1, 1.0 / 3.0)]);
    for a in [tridiagonal(), general] {
        io::write_matrix(&path, &a).unwrap();
        let theirs: CsrMatrix =
            sprs::io::read_matrix_market::<f64, u32, _>(&path).unwrap().to_csr();
        assert_eq!(theirs, a);
        sprs::io::write_matrix_market(&path, &a).unwrap();
        assert_eq!(io::read_matrix(&path).unwrap(), a);
    }
    let symmetric = sprs::io::SymmetryMode::Symmetric;
    sprs::io::write_matrix_market_sym(&path, &tridiagonal(), symmetric).unwrap();
    assert_eq!(io::read_matrix(&path).unwrap(), tridiagonal());
}

#[test]
fn a_message_names_file_line_and_cause() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.mtx");
    let missing = io::read_matrix(&path).unwrap_err();
    assert_eq!(missing.os_error().unwrap().kind(), std::io::ErrorKind::NotFound);
    std::fs::write(&path, CLEAN.replace("2 2 2", "2 2 x\x1by")).unwrap();
    let message = sqrtk::Error::from(io::read_matrix(&path).unwrap_err()).to_string();
    assert_eq!(message, format!("{}, line 5: `x y` is not a number", path.display()));
    std::fs::write(&path, CLEAN).unwrap();
    refused(io::read_vector(&path), None, "3 columns");
}
