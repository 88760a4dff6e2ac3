//! Vectors as plain columns and CSV.

use sqrtk::io::{Columns, ErrorKind};

use crate::samples::*;

#[test]
fn one_vector_in_many_forms() {
    for file in [
        "1.5\n0\n-2.5\n",
        "1.5 0 -2.5",
        "1.5,0,-2.5\n",
        "1,5;0;-2,5\n",
        "1,5\n0\n-2,5\n",
        "load\n\u{ff11}\u{ff0e}\u{ff15}\n0\n-2.5\n",
        "load\n1,5\n0,0\n-2,5\n",
        "\"1,5\"\n\"0,0\"\n\"-2,5\"\n",
        "\u{feff}load\r\n1.5\r\n0\r\n-2.5\r\n\r\n",
        "# rhs\n1.5e+00\n0.0e+00\n-.25D1 ! last\n",
        "Case 7, 2 loads\n\nforce (kN)\n1.5\n0\n-2.5\n",
        "load,,\n1.5,,\n0,,\n-2.5,,\n,,\n",
        "sep=;\nload;\n1,5;\n0;\n-2,5;\n",
        ",0\n0,1.5\n1,0.0\n2,-2.5\n",
        "\"\",\"x\"\n\"a\",1.5\n\"b\",0\n\"c\",-2.5\n",
        "# node,load\n1.0e+00,1.5\n2.0e+00,0\n3.0e+00,-2.5\n",
        "load,node\n1.5,1\n0,2\n-2.5,3\n",
        "Node Number,load,remark\n101,1.5,\n102,0,\n105,-2.5,\n",
        "Node ID\tLoad (kN)\n1\t1.5\n2\t0\n3\t-2.5\n",
        ",dof,f\n0,1.0,1.5\n1,2.0,0\n2,3.0,-2.5\n",
        "node load,remark\n1.5,\n0,\n-2.5,\n",
        "node\tload\n1\t1.5\n2\t0\n3\t-2.5\n",
    ] {
        let read = columns(file).map_err(|error| error.to_string());
        assert_eq!(read, Ok(vec![1.5, 0.0, -2.5].into()), "{file}");
    }
}

#[test]
fn several_columns_in_many_forms() {
    let expected = Columns::new(3, 2, vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0]).unwrap();
    for file in [
        "1 4\n2 5\n3 6\n",
        "a,b\n1,4\n2,5\n3,6\n",
        "1.0,4\n2,5\n3,6\n",
        "1, 4\n2, 5\n3, 6\n",
        "1,0;4,0\n2;5\n3;6\n",
        "1,0\t4,0\n2,0\t5,0\n3,0\t6,0\n",
        ",a,b\n0,1,4\n1,2,5\n2,3,6\n",
    ] {
        assert_eq!(columns(file).map_err(|e| e.to_string()).as_ref(), Ok(&expected), "{file}");
    }
}

#[test]
fn a_bad_table_is_refused_with_its_line() {
    assert_eq!(refused(columns("1,5\n2,5\n"), Some(1), "decimal comma"), ErrorKind::Ambiguous);
    for (file, line, words) in [
        ("12\n1,234\n", 2, "thousands"),
        ("1 2\n3\n", 2, "all rows must be alike"),
        ("1.0,2,3\n4,,6\n", 2, "missing"),
        (",0.5\n1,2\n", 1, "missing"),
        ("1.5x\n2\n", 1, "not a number"),
        ("n/a\n2\n", 1, "not a number"),
        ("load\nabout 1.5\n2\n", 2, "not a number"),
        ("a,b\nx,4\n1.5,2\n", 2, "not a number"),
        ("nan\n2\n", 1, "not finite"),
        ("b\n1\n#N/A\n", 3, "not a number"),
        ("1\n2\ntotal\n", 3, "not a number"),
        ("1\u{a0}234,5\n2\u{a0}345,5\n", 1, "not a number"),
        ("only\nwords\n", 1, "no numbers"),
    ] {
        refused(columns(file), Some(line), words);
    }
}

#[test]
fn a_long_vector_is_read_as_a_column_or_a_row() {
    let values: Vec<_> = (0..100_000).map(|k| f64::from(k) / 7.0).collect();
    let words: Vec<_> = values.iter().map(f64::to_string).collect();
    for separator in ["\n", " ", ","] {
        assert!(columns(words.join(separator)).unwrap() == values.clone().into());
    }
    refused(columns(words.join("\n") + "\n1 2"), Some(100_001), "is 2, not 1");
}

#[test]
fn a_block_must_have_as_many_values_as_its_shape() {
    assert!(Columns::new(2, 2, vec![0.0; 3]).is_err());
    assert!(Columns::new(usize::MAX / 2 + 1, 2, Vec::new()).is_err());
}

#[test]
fn row_numbers_are_never_taken_for_values() {
    for (file, line, words) in [
        ("node,load\n1,1.5\n\n# gap\n3,0\n2,1.5\n", 6, "does not rise"),
        (",load\n1,1.5\n0,0\n2,1.5\n", 3, "does not rise"),
        ("node,dof,load\n1,1,5\n1,2,5\n2,1,5\n", 3, "does not rise"),
        ("Last;Knoten\n1,5;3\n0;1\n1,5;2\n", 2, "`knoten` seems to number"),
        ("1 1.5\n2 0\n3 1.5\n", 1, "column 1 seems to number"),
        ("Var1,Var2\n1,1.5\n2,0\n3,1.5\n", 2, "`var1` seems to number"),
        ("1 0.5\n2 0\n4 0\n5 0\n7 0\n8 0\n9 0\n12 0\n", 1, "column 1 seems to number"),
        ("node,load\n1,\n2,\n3,\n", 2, "empty"),
        ("Last\tKnoten\n\t1\n\t2\n\t3\n", 2, "empty"),
        ("node,load\n1,1.5\n2,\n3,1.5\n", 3, "empty"),
        ("0 2\n0 1.5\n1 0.0\n2 1.5\n", 1, "hypre"),
    ] {
        refused(columns(file), Some(line), words);
    }
}

#[test]
fn values_that_count_up_stay_values() {
    for (file, count) in [
        ("load\n1\n2\n3\n", 1),
        ("node,load\n1,1\n2,2\n3,3\n", 1),
        ("1.0 5\n2.0 0\n3.0 5\n", 2),
        ("b1,b2\n1,0.5\n2,0\n3,0.5\n", 2),
        ("x,y,z\n1,0,0\n2,0,0\n3,0,0\n", 3),
    ] {
        let read = columns(file).unwrap();
        assert_eq!((read.columns(), read.column(0)), (count, &[1.0, 2.0, 3.0][..]), "{file}");
    }
}
