//! A matrix as lines of row, column and value.

use sqrtk::io::Reader;

use crate::samples::*;

#[test]
fn triplets_in_many_forms() {
    for file in [
        "1 1 1\n1 2 2\n2 2 3\n2 4 4",
        "1\t3\t4\n0\t0\t1\n0\t1\t2\n1\t1\t3\n",
        "\u{feff}row,col,value\r\n1,1,1\r\n1,2,2\r\n2,2,3\r\n2,4,4\r\n,,\r\n",
        "sep=;\ni;j;v\n1;1;0,5\n1;1;0,5\n1,00;2,00;2\n2;2;3\n2;4;4\n",
        "i,j,v,remark\n1,1,1,ok\n1,2,2,ok\n2,2,3,ok\n2,4,4,ok\n",
        "% spconvert\n 1.0e+00 1.0e+00 1.0e+00\n1 2 2\n2 2 3\n2 4 4\n2 4 0\n",
        ",row,col,data\n0,0,0,1.0\n1,0,1,2.0\n2,1,1,3.0\n3,1,3,4.0\n",
        "\"Value\",\"Column\",\"Row\"\n1,1,1\n2,2,1\n3,2,2\n\"4\",\"4\",\"2\"\n",
    ] {
        assert_eq!(matrix(file).map_err(|error| error.to_string()), Ok(lopsided()), "{file}");
        assert_eq!(matrix(utf16(file, u16::to_le_bytes)).unwrap(), lopsided());
    }
    assert!(system("0 0 1.5\n").unwrap().notes[0].contains("counted from 0"));
}

#[test]
fn a_zero_on_the_last_line_moves_every_index() {
    let entries = (0..60_000).rev().map(|k| (k, k / 2, k as f64 + 0.5));
    let file: String = entries.clone().map(|(i, j, value)| format!("{i},{j},{value}\n")).collect();
    let read = Reader::new().threads(2).matrix_from(file.as_bytes()).unwrap();
    assert!(read == summed((60_000, 30_000), entries));
    refused(matrix(file + "1,x,1\n"), Some(60_001), "column index");
}

#[test]
fn other_tables_are_refused_with_their_line() {
    for (file, line, words) in [
        ("2 2 2\n1 1 4\n2 2 4\n", Some(1), "looks like a size line"),
        ("3 3 7\n1 1 4\n2 2 4\n3 3 4\n", Some(1), "looks like a size line"),
        ("2 2 2\n0 0 4\n1 1 4\n", Some(1), "looks like a size line"),
        ("0,1,2\n0,0,4.0\n0,1,-1.0\n1,1,4.0\n", Some(1), "pandas"),
        ("4 1 0\n1 4 1\n0 1 4\n", Some(1), "dense symmetric"),
        ("0 1 0 1\n0 0 4.0\n1 1 4.0\n", Some(1), "hypre"),
        ("i,j,v,imag\n1,1,4,1\n", Some(2), "4 titled columns"),
        ("1 1\n2 2\n", Some(1), "ROW COLUMN VALUE"),
        ("1 1 4\n2 -1 4\n", Some(2), "negative"),
        ("1 1 4\n2.5 1 4\n", Some(2), "whole number"),
        ("1,1,4\n2,2,\n", Some(2), "empty cell"),
        ("1,1,4\n2,2,4,5\n", Some(2), "is 4, not 3"),
        ("1 1 4\n2 2 inf\n", Some(2), "not finite"),
        ("1;1;1,234\n", Some(1), "thousands"),
        ("1 1 4\n4294967297 1 4\n", Some(2), "beyond"),
        ("1 1 4\n999999999 1 4\n", None, "too large"),
    ] {
        refused(matrix(file), line, words);
    }
}

#[test]
fn damage_is_survived() {
    survives_damage(b"row;col;value\n1;1;0,5\n2;1;-1\n2;2;3e1\n");
    survives_damage(b",node,load\n0,1,2\n1,2,0\n# gap\n2,3,1.5\n");
}
