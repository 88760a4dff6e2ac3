//! Harwell-Boeing and Rutherford-Boeing files.

use crate::samples::*;

/// The lower triangle of the tridiagonal matrix, in fields that touch.
const TOUCHING: &str = "\
Second difference                                                       TRI3
             4             1             1             2
rsa                        3             3             5             0
(4I1)           (5I1)           (3D8.2)
1356
12233
0.20D+01-.10D+010.20D 01
-.10+0010.20D+01
";

#[test]
fn fields_may_touch_or_miss_their_width() {
    let loose =
        TOUCHING.replace("1356", "1 3 5 6").replace("D+01-", "D+01  -").replace("0.20D 01", " 2");
    let scaled = TOUCHING[..TOUCHING.find("0.20").unwrap()].replace("(3D8.2)", "(1P,5(1X,F5.1))")
        + "  20.0 -10.0  20.0 -10.0  20.0\n";
    for file in [TOUCHING, &TOUCHING.replace('\n', "\r\n\r\n"), &loose, &scaled] {
        assert_eq!(matrix(file).map_err(|e| e.to_string()), Ok(tridiagonal()), "{file}");
    }
}

#[test]
fn right_hand_sides_are_read_full_or_sparse() {
    let rhs = [1.0, 0.0, 3.0, 0.0, -5.0, 0.0];
    let with_guess = harwell(&tridiagonal(), &rhs) + "  9.0  9.0  9.0\n";
    let sparse = TOUCHING
        .replace("             2\n", "             2             3\n")
        .replace("(3D8.2)\n", "(3D8.2)             (3F4.1)\nMNN 2 3\n")
        + "134\n132\n 1.0 3.0-5.0\n";
    for file in [with_guess, sparse] {
        let read = system(&file).unwrap();
        assert_eq!((read.matrix, read.rhs.unwrap().values()), (tridiagonal(), &rhs[..]));
        assert_eq!(columns(&file).unwrap().column(1), &rhs[3..]);
    }
}

#[test]
fn a_bad_file_is_refused_by_cause() {
    for (old, new, line, words) in [
        ("rsa", "csa", Some(3), "complex"),
        ("rsa", "rse", Some(3), "elemental"),
        ("rsa", "psa", None, "pattern"),
        ("(5I1)", "(5A1)", Some(4), "unknown Fortran format"),
        ("1356", "1536", Some(5), "pointers must rise"),
        ("12233", "12243", Some(6), "out of the range"),
        ("0.20D 01", "     NaN", Some(7), "not finite"),
        ("-.10+0010.20D+01\n", "", Some(7), "after 3 of 5 values"),
        ("0010.20D+01\n", "0010.20D+010.20D+01\n", Some(8), "more values"),
        ("0010.20D+01\n", "0010.20D+01\n0.20D+01\n", Some(9), "more entries"),
        ("3             3", "4000000000 4000000000", Some(3), "too large"),
    ] {
        refused(matrix(TOUCHING.replace(old, new)), line, words);
    }
    refused(columns(TOUCHING), None, "no vector");
}

#[test]
fn blanks_signs_and_narrow_fields_are_read() {
    let head = &TOUCHING[..TOUCHING.find("0.20").unwrap()];
    for (format, values) in [
        ("(1X,1P5E8.1)", "  2.0E+00-1.0E+00 2.0E+00-1.0E+00 2.0E+00"),
        ("(2X,5F2.0)", "   2-1 2-1 2"),
        ("(SP,5E8.1)", "+2.0E+00-1.0E+00+2.0E+00-1.0E+00+2.0E+00"),
        ("(1X,SS,BN,1P,5ES8.1)", "  2.0E+00-1.0E+00 2.0E+00-1.0E+00 2.0E+00"),
        ("(5(E8.1,1X))", " 2.0E 00 -1.0E 00  2.0E 00 -1.0E 00  2.0E 00"),
        ("(3E10.1)", " 2.0E+000-1.0E+000 2.0E+000\n-1.0E+000 2.0E+000"),
    ] {
        let read = matrix(head.replace("(3D8.2)", format) + values);
        assert_eq!(read.map_err(|e| e.to_string()), Ok(tridiagonal()), "{format}");
    }
}
